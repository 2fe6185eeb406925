package api

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"time"
)

// An Account owns buckets.
type Account struct {
	Name    string    `json:"name"`
	Email   string    `json:"email,omitempty"`
	Created time.Time `json:"created,omitzero"`
}

// A NewAccount asks for an account.
type NewAccount struct {
	Name  string `json:"name"`
	Email string `json:"email,omitempty"`
}

// A Key is an access key and what it allows.
type Key struct {
	AccessKey string    `json:"access_key"`
	SecretKey string    `json:"secret_key,omitempty"` // only when the key is made
	Account   string    `json:"account"`
	Bucket    string    `json:"bucket,omitempty"`
	Prefix    string    `json:"prefix,omitempty"`
	Rights    []string  `json:"rights"`
	Expires   time.Time `json:"expires,omitzero"`
	State     KeyState  `json:"state"`
	Parent    string    `json:"parent,omitempty"` // absent below the root key
	Created   time.Time `json:"created,omitzero"`
	Note      string    `json:"note,omitempty"`
	Operator  bool      `json:"operator,omitempty"` // only from WhoAmI: it may run the store as a whole
}

// A KeyState says whether a key still works.
type KeyState string

// The states of a key.
const (
	KeyActive  KeyState = "active"
	KeyExpired KeyState = "expired"
	KeyRevoked KeyState = "revoked"
)

// A NewKey asks for a key below the caller's. With neither Expires nor
// ExpiresIn, it expires with the caller's.
type NewKey struct {
	Account   string    `json:"account,omitempty"` // for the root key alone
	Bucket    string    `json:"bucket,omitempty"`
	Prefix    string    `json:"prefix,omitempty"`
	Rights    []string  `json:"rights"`
	Expires   time.Time `json:"expires,omitzero"`
	ExpiresIn float64   `json:"expires_in,omitempty"` // seconds, by the gateway's clock
	Note      string    `json:"note,omitempty"`
}

// WhoAmI returns the caller's key.
func (c *Client) WhoAmI(ctx context.Context) (Key, error) {
	return Do[Key](ctx, c, Call{Method: http.MethodGet, Path: "/whoami"})
}

// AddAccount makes an account and returns its first key.
func (c *Client) AddAccount(ctx context.Context, account NewAccount) (Key, error) {
	return Do[Key](ctx, c, Call{Method: http.MethodPost, Path: "/accounts", Input: account})
}

// Accounts lists the accounts.
func (c *Client) Accounts(ctx context.Context) iter.Seq2[Account, error] {
	return Lines[Account](ctx, c, Call{Method: http.MethodGet, Path: "/accounts"})
}

// CreateKey makes a key and returns it with its secret.
func (c *Client) CreateKey(ctx context.Context, key NewKey) (Key, error) {
	return Do[Key](ctx, c, Call{Method: http.MethodPost, Path: "/keys", Input: key})
}

// Keys lists the active keys that the caller manages, or with all the others too.
func (c *Client) Keys(ctx context.Context, all bool) iter.Seq2[Key, error] {
	call := Call{Method: http.MethodGet, Path: "/keys"}
	if all {
		call.Query = url.Values{"all": {"true"}}
	}
	return Lines[Key](ctx, c, call)
}

// RevokeKey ends a key and all that descend from it.
func (c *Client) RevokeKey(ctx context.Context, accessKey string) (Key, error) {
	return Do[Key](ctx, c, Call{Method: http.MethodDelete, Path: "/keys", Query: url.Values{"access_key": {accessKey}}})
}
