// Package webhooks sends a bucket's events, as S3's JSON in a signed request, and seals the URL and key of each receiver.
package webhooks

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strconv"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
)

// A Target is where a webhook's events go, and the key that signs them. Both are secret, as a URL may hold a token.
type Target struct {
	URL string `json:"url"`
	Key []byte `json:"key"`
}

// NewKey returns a random signing key.
func NewKey() []byte {
	key := make([]byte, 32)
	rand.Read(key)
	return key
}

// Secret spells the key as the libraries of Standard Webhooks take it.
func (t Target) Secret() string { return "whsec_" + base64.StdEncoding.EncodeToString(t.Key) }

// Origin returns the scheme and host of the URL.
func (t Target) Origin() string {
	u, err := url.Parse(t.URL)
	if err != nil {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

// check does not repeat the URL in its errors.
func (t Target) check() error {
	const maxURL = 2048
	u, err := url.Parse(t.URL)
	switch {
	case len(t.URL) > maxURL:
		return fault.Invalid.Errorf("a webhook's URL may have at most %d bytes", maxURL)
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return fault.Invalid.Errorf("a webhook's URL must be like https://HOST/PATH or http://HOST:PORT/PATH, with special characters percent-encoded")
	case u.Fragment != "":
		return fault.Invalid.Errorf("a webhook's URL cannot have a #fragment, which would never be sent")
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return fault.Invalid.Errorf("the port of a webhook's URL must be from 1 to 65535")
	}
	return nil
}

func label(name string) string { return "the webhook " + name }

// Seal encrypts the target for storing. It refuses a malformed URL, but sends no request to it.
func (t Target) Seal(ctx context.Context, registry *keys.Registry, by model.Author, name string) (model.Sealed, error) {
	if err := t.check(); err != nil {
		return model.Sealed{}, err
	}
	plain, err := json.Marshal(t)
	if err != nil {
		return model.Sealed{}, err
	}
	return registry.Seal(ctx, by, label(name), plain)
}

// TargetOf unseals a webhook's target.
func TargetOf(ctx context.Context, registry *keys.Registry, hook model.Webhook) (t Target, _ error) {
	plain, err := registry.Unseal(ctx, label(hook.Name), hook.Target)
	if err == nil && json.Unmarshal(plain, &t) != nil {
		err = fault.Corrupt.Errorf("the record of %s is malformed", label(hook.Name))
	}
	return t, err
}
