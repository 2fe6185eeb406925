package sts

import (
	"context"
	"crypto"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/s3api/internal/keys/trust"
)

const (
	// fetchGap bounds what strangers can make the gateway ask of an issuer.
	fetchGap     = 200 * time.Millisecond
	fetchTimeout = 10 * time.Second
	maxKeySet    = 1 << 20
)

var issuerClient = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// issuers fetch signing keys. Only the issuers of roles are asked, so there are few.
type issuers struct{ byURL sync.Map }

type issuer struct {
	turn    concurrent.Lock // guards the rest
	keysURL string
	began   time.Time // of the last fetch, which gave keys and err
	keys    []crypto.PublicKey
	err     error
}

// keysOf returns the keys that an issuer has published since the call, so a retired key stops working at once. Callers share fetches.
func (all *issuers) keysOf(ctx context.Context, url string) ([]crypto.PublicKey, error) {
	asked := time.Now()
	found, _ := all.byURL.LoadOrStore(url, &issuer{turn: concurrent.NewLock()})
	i := found.(*issuer)
	if err := i.turn.Acquire(ctx); err != nil {
		return nil, err
	}
	defer i.turn.Release()
	if i.began.After(asked) {
		return i.keys, i.err
	}
	if err := concurrent.Sleep(ctx, time.Until(i.began.Add(fetchGap))); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), fetchTimeout) // Others wait for the result.
	defer cancel()
	i.began = time.Now()
	if i.keys, i.err = i.fetch(ctx, url); i.err != nil {
		i.keysURL = ""
	}
	return i.keys, i.err
}

func (i *issuer) fetch(ctx context.Context, url string) (_ []crypto.PublicKey, err error) {
	if i.keysURL == "" {
		if i.keysURL, err = discover(ctx, url); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, i.keysURL, nil)
	if err != nil {
		return nil, err
	}
	reply, err := issuerClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", i.keysURL, reply.Status)
	}
	set, err := io.ReadAll(io.LimitReader(reply.Body, maxKeySet))
	if err != nil {
		return nil, err
	}
	return trust.ParseKeys(set)
}

// discover returns where an issuer publishes its keys.
func discover(ctx context.Context, url string) (string, error) {
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, issuerClient), url)
	if err != nil {
		return "", err
	}
	var document struct {
		KeysURL string `json:"jwks_uri"`
	}
	if err := provider.Claims(&document); err != nil {
		return "", err
	}
	return document.KeysURL, trust.CheckURL("its jwks_uri", document.KeysURL)
}
