package gateway_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/testbed/issuer"
	"github.com/grove/grove/internal/testbed/s3call"
)

// A signOn is a tab's visit to the issuer.
type signOn struct {
	Page     string `json:"page"`
	Code     string `json:"code"`
	Verifier string `json:"verifier"`
}

func (b *tab) signOnStep(step string, visit signOn) s3call.Reply {
	body, err := json.Marshal(visit)
	check(b.t, err)
	return b.console.Try(b.t, "POST /sign-on/"+step, body, "Content-Type: application/json")
}

// visitIssuer returns with a code. The parameters replace those that the console sent the tab off with.
func (b *tab) visitIssuer(parameters string) signOn {
	b.t.Helper()
	page := b.console.Endpoint + "/"
	begun := decoded[struct{ URL, State, Verifier string }](b.t, b.signOnStep("begin", signOn{Page: page}))
	request, err := http.NewRequestWithContext(b.t.Context(), http.MethodGet, strings.Replace(begun.URL, "?", "?"+parameters+"&", 1), nil)
	check(b.t, err)
	reply, err := http.DefaultTransport.RoundTrip(request)
	check(b.t, err)
	check(b.t, reply.Body.Close())
	back, err := url.Parse(reply.Header.Get("Location"))
	if check(b.t, err); back.Query().Get("state") != begun.State || !strings.HasPrefix(back.String(), page) {
		b.t.Fatalf("the issuer answered %s, and leads to %q", reply.Status, back)
	}
	return signOn{Page: page, Code: back.Query().Get("code"), Verifier: begun.Verifier}
}

func (b *tab) failsToSignOn(step string, visit signOn, why string) {
	b.t.Helper()
	if reply := b.signOnStep(step, visit); reply.OK() || !strings.Contains(string(reply.Body), why) {
		b.t.Errorf("%s gave %v, want %q", step, reply, why)
	}
}

func TestSignOnGivesTheFirstRoleThatTrustsThePerson(t *testing.T) {
	t.Parallel()
	people := issuer.Start(t)
	b, client := startConsole(t, gateway.Config{ConsoleRoles: []string{"admins", "staff"}, ConsoleClientSecret: issuer.ClientSecret})
	b.failsToSignOn("begin", signOn{Page: b.console.Endpoint}, "must be a role with an issuer")
	for name, terms := range map[string]string{"admins": `"claims":{"groups":["admin"]},"rights":["admin"]`, "staff": `"rights":["list"]`} {
		client.Must(t, "POST /_grove/v1/roles", fmt.Appendf(nil, `{"name":%q,"issuer":%q,"audience":"grove","subjects":["corp|*"],%s}`, name, people.URL, terms))
	}
	for group, role := range map[string]string{"admin": "admins", "sales": "staff"} {
		people.Expect("corp|7", "someone@example.com", group)
		visit := b.visitIssuer("")
		session := decoded[struct {
			Token string
			Key   api.Key
		}](t, b.signOnStep("finish", visit))
		if key := session.Key; key.Note != role+"/someone@example.com" || key.Subject != "corp|7" || key.SecretKey != "" {
			t.Errorf("a member of %s became %+v", group, key)
		}
		person := &tab{t: t, console: b.console, token: session.Token}
		person.expect(http.StatusOK, "GET "+aimed("relay", "/box", "versioning="), "")
		person.expect(http.StatusForbidden, "PUT "+aimed("relay", "/box/key", ""), "")
		b.failsToSignOn("finish", visit, "did not confirm") // A code works once.
	}

	people.Expect("stranger", "")
	b.failsToSignOn("finish", b.visitIssuer(""), "does not trust the token's subject")
	people.Expect("corp|7", "")
	b.failsToSignOn("finish", b.visitIssuer("nonce=other"), "for another sign-in")
	people.Expect("corp|7", "")
	visit := b.visitIssuer("")
	visit.Verifier += "x"
	b.failsToSignOn("finish", visit, "invalid_grant")
	b.failsToSignOn("begin", signOn{Page: "http://elsewhere.test/"}, "an address of this console")
	b.expect(http.StatusBadRequest, "POST /sign-on/finish", "{}", "Content-Type: text/plain")
	b.expect(http.StatusForbidden, "POST /sign-on/begin", "{}", "Content-Type: application/json", "Origin: http://elsewhere.test")
}

func TestSignOnKeepsTheClientsSecretToItself(t *testing.T) {
	t.Parallel()
	people := issuer.Start(t)
	b, client := startConsole(t, gateway.Config{ConsoleRoles: []string{"staff"}, ConsoleClientSecret: "mistyped"})
	client.Must(t, "POST /_grove/v1/roles", fmt.Appendf(nil, `{"name":"staff","issuer":%q,"audience":"grove","subjects":["corp|*"],"rights":["list"]}`, people.URL))
	if said := string(b.signOnStep("finish", b.visitIssuer("")).Body); !strings.Contains(said, "invalid_client") || strings.Contains(said, "mistyped") {
		t.Errorf("the console said %s", said)
	}
}
