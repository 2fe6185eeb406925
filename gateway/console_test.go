package gateway_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/testbed/s3call"
	"github.com/grove/grove/internal/testbed/transcript"
)

// A tab calls the console as its pages do.
type tab struct {
	t       *testing.T
	console s3call.Client
	token   string
}

func startConsole(t *testing.T, config gateway.Config) (*tab, s3call.Client) {
	t.Helper()
	config.Console = "127.0.0.1:0"
	g, client := start(t, config)
	root := &tab{t: t, console: s3call.Client{Endpoint: g.ConsoleURL()}}
	root.token = decoded[struct{ Token string }](t, root.signIn(g.RootKey())).Token
	root.expect(http.StatusOK, "PUT "+aimed("relay", "/box", ""), "")
	return root, client
}

func decoded[T any](t *testing.T, reply s3call.Reply) (value T) {
	t.Helper()
	if !reply.OK() {
		t.Fatal(reply)
	}
	check(t, json.Unmarshal(reply.Body, &value))
	return value
}

func aimed(route, path, query string) string {
	return "/" + route + "?" + url.Values{"path": {path}, "query": {query}}.Encode()
}

func (b *tab) signIn(accessKey, secretKey string) s3call.Reply {
	return b.console.Try(b.t, "POST /session", fmt.Appendf(nil, `{"access_key":%q,"secret_key":%q}`, accessKey, secretKey), "Content-Type: application/json")
}

func (b *tab) expect(status int, line, body string, headers ...string) s3call.Reply {
	b.t.Helper()
	reply := b.console.Try(b.t, line, []byte(body), append(headers, "X-Console-Session: "+b.token)...)
	if reply.Status != status {
		b.t.Fatalf("%s %q gave %v, want %d", line, headers, reply, status)
	}
	return reply
}

func (b *tab) link(line string) string {
	b.t.Helper()
	return decoded[struct{ URL string }](b.t, b.expect(http.StatusOK, line, "")).URL
}

func TestConsoleKeepsOddKeys(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	for _, key := range []string{"a/../b", "a//b", ".", "..", "100%", "a+b c?#&", "/ü\n"} {
		root.expect(http.StatusOK, "PUT "+aimed("relay", "/box/"+key, ""), key)
		shared := root.link("POST " + aimed("share", "/box/"+key, "") + "&seconds=60")
		if strings.Contains(shared, "/.") {
			t.Errorf("a browser would clean %s", shared)
		}
		for way, reply := range map[string]s3call.Reply{
			"S3":       client.Must(t, "GET /box/"+strings.NewReplacer("+", "%20", "%2F", "/").Replace(url.QueryEscape(key)), nil),
			"relay":    root.expect(http.StatusOK, "GET "+aimed("relay", "/box/"+key, ""), ""),
			"download": root.console.Must(t, "GET /"+root.link("POST "+aimed("ticket", "/box/"+key, "")), nil),
			"link":     s3call.Client{}.Must(t, "GET "+shared, nil),
		} {
			if string(reply.Body) != key {
				t.Errorf("by %s, %q holds %v", way, key, reply)
			}
		}
	}
}

func TestConsoleDownloadsAreInertAndWorkOnce(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	client.Must(t, "PUT /box/page", []byte("<script></script>"), "Content-Type: text/html", "Content-Disposition: inline", "Cache-Control: max-age=999")
	ticket := "POST " + aimed("ticket", "/box/page", "response-content-type=text%2Fhtml")
	download := "GET /" + root.link(ticket)
	for _, reply := range []s3call.Reply{root.console.Must(t, download, nil), root.expect(http.StatusOK, "GET "+aimed("relay", "/box/page", ""), "")} {
		for name, want := range map[string]string{
			"Content-Type": "application/octet-stream", "Content-Disposition": "attachment", "Cache-Control": "no-store",
			"Content-Security-Policy": "sandbox", "X-Content-Type-Options": "nosniff",
		} {
			if got := reply.Header.Get(name); !strings.Contains(got, want) {
				t.Errorf("%s is %q, want %s", name, got, want)
			}
		}
	}
	root.expect(http.StatusGone, download, "")
	root.expect(http.StatusBadRequest, "POST "+aimed("ticket", "/_grove/v1/keys", ""), "")

	download = "GET /" + root.link(ticket)
	root.expect(http.StatusNoContent, "DELETE /session", "")
	root.expect(http.StatusGone, download, "")
	root.expect(http.StatusUnauthorized, ticket, "")
}

func TestConsoleAllowsJustWhatTheKeyDoes(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	client.Must(t, "PUT /box/a", []byte("12345"))
	key := decoded[api.Key](t, client.Must(t, "POST /_grove/v1/keys", []byte(`{"rights":["list","read"]}`)))
	reader := &tab{t: t, console: root.console}
	reader.token = decoded[struct{ Token string }](t, root.signIn(key.AccessKey, key.SecretKey)).Token

	object := aimed("relay", "/box/a", "")
	reader.expect(http.StatusOK, "GET "+object, "")
	reader.expect(http.StatusForbidden, "PUT "+object, "x")
	reader.expect(http.StatusForbidden, "DELETE "+object, "")
	reader.expect(http.StatusForbidden, "GET /trend", "")
	samples := decoded[[]map[string]any](t, root.expect(http.StatusOK, "GET /trend", ""))
	if now := samples[len(samples)-1]; len(samples) < 2 || now["logical_bytes"] != 5.0 || now["requests"] == 0.0 {
		t.Errorf("the samples are %v", samples)
	}
	client.Must(t, "DELETE /_grove/v1/keys?access_key="+key.AccessKey, nil)
	reader.expect(http.StatusForbidden, "GET "+object, "")
}

func TestPoliciesJudgeTheConsolesClient(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{TrustedProxies: []string{"127.0.0.1"}, Domains: []string{"example.test"}, ConsoleHosts: []string{"ui.example.test"}})
	deny := `{"Effect":"Deny","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::box/*","Condition":%s}`
	client.Must(t, "PUT /box?policy", fmt.Appendf(nil, `{"Version":"2012-10-17","Statement":[`+deny+","+deny+"]}",
		`{"NotIpAddress":{"aws:SourceIp":"127.0.0.7/32"}}`, `{"Bool":{"aws:SecureTransport":"false"}}`))
	put := "PUT " + aimed("relay", "/box/a", "")
	root.expect(http.StatusForbidden, put, "x", "X-Forwarded-For: 127.0.0.7")
	root.expect(http.StatusForbidden, put, "x", "X-Forwarded-Proto: https")
	root.expect(http.StatusOK, put, "x", "X-Forwarded-For: 127.0.0.7", "X-Forwarded-Proto: https",
		"X-Forwarded-Host: ui.example.test", "Origin: https://ui.example.test")
}

func TestConsoleRefusesOtherPages(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	put := "PUT " + aimed("relay", "/box/a", "")
	root.expect(http.StatusOK, put, "x", "Origin: "+root.console.Endpoint)
	root.expect(http.StatusOK, put, "x", "Host: localhost:9001")
	root.expect(http.StatusForbidden, put, "x", "Origin: "+client.Endpoint)
	root.expect(http.StatusForbidden, put, "x", "Origin: null")
	root.expect(http.StatusMisdirectedRequest, put, "x", "Host: rebound.test", "Origin: http://rebound.test")
	root.expect(http.StatusOK, "GET /metrics", "", "Host: scraped.test")
	root.expect(http.StatusBadRequest, "POST /session", "{}", "Content-Type: text/plain")
}

func TestEachSignInIsJudgedByItsOwnSecret(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	for _, secret := range []string{"wrong", client.SecretKey, "", client.SecretKey + "x"} {
		if reply := root.signIn(client.AccessKey, secret); reply.OK() != (secret == client.SecretKey) {
			t.Errorf("the secret %q gives %v", secret, reply)
		}
	}
}

func TestFailedSignInsAreLimitedAndLeaveNoSecret(t *testing.T) {
	t.Parallel()
	log := new(transcript.Text)
	root, client := startConsole(t, gateway.Config{AccessLog: log, Logger: slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	failures := 0
	for ; failures < 100; failures++ {
		if reply := root.signIn(client.SecretKey, client.SecretKey); reply.Status == http.StatusTooManyRequests {
			break
		} else if reply.Status != http.StatusForbidden {
			t.Fatal(reply)
		}
	}
	if failures < 10 || failures == 100 {
		t.Errorf("%d sign-ins could fail", failures)
	}
	if text := log.String(); !strings.Contains(text, "WhoAmI") || strings.Contains(text, client.SecretKey) || strings.Contains(text, root.token) {
		t.Errorf("the logs lack the attempts, or hold a secret:\n%s", text)
	}
}

func TestShareLinksLeadToThePublicURL(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{PublicURL: "https://s3.example.test", Region: "eu-west-1"})
	root.expect(http.StatusOK, "PUT "+aimed("relay", "/box/a", ""), "x")
	target, leadsThere := strings.CutPrefix(root.link("POST "+aimed("share", "/box/a", "")+"&seconds=60"), "https://s3.example.test")
	if !leadsThere {
		t.Fatalf("the link is %s", target)
	}
	s3call.Client{Endpoint: client.Endpoint}.Must(t, "GET "+target, nil, "Host: s3.example.test")
	root.expect(http.StatusBadRequest, "POST "+aimed("share", "/box/a", "")+"&seconds=604801", "")
}
