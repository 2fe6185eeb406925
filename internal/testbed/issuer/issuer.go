// Package issuer runs an independent OIDC issuer on loopback.
package issuer

import (
	"maps"
	"net"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"
)

// Audience is that of a token, unless its claims say otherwise.
const Audience = "grove"

// ClientSecret is that of the one client that people can sign in to, whose id is Audience.
const ClientSecret = "the client's secret"

// An Issuer runs until its test ends.
type Issuer struct {
	URL string

	t        testing.TB
	mu       sync.Mutex // guards the rest
	server   *mockoidc.MockOIDC
	requests int
}

// Start returns a new issuer.
func Start(t testing.TB) *Issuer {
	t.Helper()
	server, err := mockoidc.NewServer(nil)
	i := &Issuer{t: t, server: server}
	i.check(err)
	server.ClientID, server.ClientSecret = Audience, ClientSecret
	i.check(server.AddMiddleware(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			i.mu.Lock()
			defer i.mu.Unlock()
			i.requests++
			next.ServeHTTP(w, r)
		})
	}))
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	i.check(err)
	i.check(server.Start(listener, nil))
	t.Cleanup(i.Stop)
	i.URL = server.Issuer()
	return i
}

func (i *Issuer) check(err error) {
	if i.t.Helper(); err != nil {
		i.t.Fatal(err)
	}
}

// Stop may be called again.
func (i *Issuer) Stop() { i.check(i.server.Shutdown()) }

// Token returns one that lasts ten minutes. The claims replace the usual ones, and a nil one leaves that out.
func (i *Issuer) Token(subject string, claims map[string]any) string {
	i.mu.Lock()
	defer i.mu.Unlock()
	all := jwt.MapClaims{"iss": i.URL, "aud": Audience, "sub": subject, "iat": time.Now().Unix(), "exp": time.Now().Add(10 * time.Minute).Unix()}
	maps.Copy(all, claims)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	token, err := i.server.Keypair.SignJWT(all)
	i.check(err)
	return token
}

// Expect says who signs in next.
func (i *Issuer) Expect(subject, email string, groups ...string) {
	i.server.QueueUser(&mockoidc.MockUser{Subject: subject, Email: email, EmailVerified: true, Groups: groups})
}

// Keys returns the public keys, as a JSON Web Key Set.
func (i *Issuer) Keys() []byte {
	i.mu.Lock()
	defer i.mu.Unlock()
	set, err := i.server.Keypair.JWKS()
	i.check(err)
	return set
}

// RetireKey replaces the signing key.
func (i *Issuer) RetireKey() {
	pair, err := mockoidc.RandomKeypair(2048)
	i.check(err)
	i.mu.Lock()
	defer i.mu.Unlock()
	i.server.Keypair = pair
}

// Requests counts those that the issuer has had.
func (i *Issuer) Requests() int {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.requests
}
