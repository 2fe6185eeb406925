package console

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/peer"
)

const (
	issuerTimeout = 10 * time.Second
	// discoveryGap bounds what strangers can make the gateway ask of the issuer.
	discoveryGap = time.Second
)

var issuerClient = &http.Client{
	Timeout:       issuerTimeout,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// A directory remembers for a moment what an issuer says of itself.
type directory struct {
	turn     concurrent.Lock // guards the rest
	issuer   string
	answered time.Time
	provider *oidc.Provider
	err      error
}

func (d *directory) find(ctx context.Context, issuer string) (*oidc.Provider, error) {
	if err := d.turn.Acquire(ctx); err != nil {
		return nil, err
	}
	defer d.turn.Release()
	if d.issuer != issuer || time.Since(d.answered) > discoveryGap {
		d.provider, d.err = discover(context.WithoutCancel(ctx), issuer) // Others wait for the result.
		d.issuer, d.answered = issuer, time.Now()
	}
	return d.provider, d.err
}

func discover(ctx context.Context, issuer string) (*oidc.Provider, error) {
	if err := checkSecure(issuer); err != nil {
		return nil, err
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, issuerClient), issuer)
	if err != nil {
		return nil, err
	}
	return provider, errors.Join(checkSecure(provider.Endpoint().AuthURL), checkSecure(provider.Endpoint().TokenURL))
}

func checkSecure(address string) error {
	if u, err := url.Parse(address); err != nil || u.Scheme != "https" && (u.Scheme != "http" || !peer.IsLoopback(u.Hostname())) {
		return fmt.Errorf("%.200q is neither https:// nor on loopback", address)
	}
	return nil
}

// A codeFlow is OIDC's authorization code flow, with one issuer and for one page.
type codeFlow struct {
	provider *oidc.Provider
	oauth2.Config
}

// A departure sends a tab to the issuer. Only that tab keeps it, so strangers can fill no memory here.
type departure struct {
	URL      string `json:"url"`
	State    string `json:"state"`
	Verifier string `json:"verifier"`
}

// nonceOf binds an ID token to the tab that knows the verifier.
func nonceOf(verifier string) string { return oauth2.S256ChallengeFromVerifier("nonce " + verifier) }

// depart asks for the claims that a role's conditions may name, as far as the issuer has them.
func (f codeFlow) depart() departure {
	var offered struct {
		Scopes []string `json:"scopes_supported"`
	}
	_ = f.provider.Claims(&offered) // Without a list, only the subject is asked for.
	f.Scopes = []string{oidc.ScopeOpenID}
	for _, scope := range []string{"email", "profile", "groups"} {
		if slices.Contains(offered.Scopes, scope) {
			f.Scopes = append(f.Scopes, scope)
		}
	}
	state, verifier := rand.Text(), oauth2.GenerateVerifier()
	return departure{f.AuthCodeURL(state, oauth2.S256ChallengeOption(verifier), oidc.Nonce(nonceOf(verifier))), state, verifier}
}

// redeem exchanges a code for an ID token, and returns that with its e-mail address, if any.
func (f codeFlow) redeem(ctx context.Context, code, verifier string) (token, email string, _ error) {
	ctx = oidc.ClientContext(ctx, issuerClient)
	granted, err := f.Exchange(ctx, code, oauth2.VerifierOption(verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok { // The rest of it could quote the client's secret.
		return "", "", fmt.Errorf("it answered %d, with the error %.60q", refusal.Response.StatusCode, refusal.ErrorCode)
	} else if err != nil {
		return "", "", err
	}
	token, _ = granted.Extra("id_token").(string)
	verified, err := f.provider.VerifierContext(ctx, &oidc.Config{ClientID: f.ClientID}).Verify(ctx, token)
	if err != nil {
		return "", "", err
	}
	if verified.Nonce != nonceOf(verifier) {
		return "", "", errors.New("its token is for another sign-in")
	}
	var claims struct {
		Email string `json:"email"`
	}
	_ = verified.Claims(&claims) // The address only names the session.
	return token, claims.Email, nil
}
