package gateway_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
	"github.com/grove/grove/internal/testbed/transcript"
)

func TestRootKeyIsPrivateAndKept(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	keyFile := filepath.Join(dir, "root-key")

	given, _ := start(t, gateway.Config{Data: dir, AccessKey: "given", SecretKey: "given secret"})
	if _, err := gateway.Start(t.Context(), gateway.Config{Data: dir}); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Fatalf("a second gateway on the folder: %v", err)
	}
	if _, err := os.Stat(keyFile); !os.IsNotExist(err) {
		t.Fatalf("a key was written by a gateway that was given one, or by one that was refused: %v", err)
	}
	check(t, given.Stop())

	first, client := start(t, gateway.Config{Data: dir})
	info, err := os.Stat(keyFile)
	check(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the key's mode is %v", info.Mode())
	}
	check(t, first.Stop())
	second, _ := start(t, gateway.Config{Data: dir})
	client.Endpoint = second.Endpoint()
	client.Must(t, "GET /", nil)
	check(t, second.Stop())

	check(t, os.Truncate(keyFile, info.Size()-1))
	if _, err := gateway.Start(t.Context(), gateway.Config{Data: dir}); err == nil || !strings.Contains(err.Error(), "remove the file") {
		t.Fatalf("a damaged key: %v", err)
	}
	check(t, os.Remove(keyFile))
	if _, fresh := start(t, gateway.Config{Data: dir}); fresh.SecretKey == client.SecretKey {
		t.Error("the same secret was generated twice")
	}
}

func TestBadConfigNamesTheSetting(t *testing.T) {
	t.Parallel()
	for want, config := range map[string]gateway.Config{
		"GROVE_SECRET_KEY":         {AccessKey: "half"},
		"--tls-key":                {TLSCert: "cert.pem"},
		"no such file":             {TLSCert: "cert.pem", TLSKey: "key.pem"},
		`proxy "nginx"`:            {TrustedProxies: []string{"::1", "127.0.0.0/8", "nginx"}},
		"HOST:PORT":                {Listen: "9000"},
		"GROVE_OLD_ENCRYPTION_KEY": {EncryptionKey: strings.Repeat("ab", 32), OldEncryptionKey: "short"},
		"needs a --remote":         {Durability: "remote"},
		"host name":                {Domains: []string{"http://s3.test"}},
		"negative":                 {MaxConnections: -1},
	} {
		config.Data = t.TempDir()
		if _, err := gateway.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestARelativeFolderStaysWhereItWas(t *testing.T) {
	first, second := t.TempDir(), t.TempDir()
	t.Chdir(first)
	_, client := start(t, gateway.Config{Data: "data"})
	t.Chdir(second)
	client.Must(t, "PUT /bkt", nil)
	client.Must(t, "PUT /bkt/a", []byte("content"))
	if strays, err := os.ReadDir(second); err != nil || len(strays) > 0 {
		t.Errorf("the later working folder holds %v, %v", strays, err)
	}
}

func TestLifecycleFollowsTheClock(t *testing.T) {
	t.Parallel()
	var ahead atomic.Int64
	g, client := start(t, gateway.Config{Console: "127.0.0.1:0", Now: func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }})
	client.Must(t, "PUT /bkt", nil)
	client.Must(t, "PUT /bkt?lifecycle", []byte(`<LifecycleConfiguration><Rule><Status>Enabled</Status>
		<Filter><Prefix>tmp/</Prefix></Filter><Expiration><Days>3</Days></Expiration></Rule></LifecycleConfiguration>`))
	client.Must(t, "PUT /bkt/tmp/a", nil)
	client.Must(t, "PUT /bkt/kept", nil)

	ahead.Add(int64(48 * time.Hour))
	await.Until(t, "the rules have run", func() bool {
		return strings.Contains(scrape(t, g), `grove_job_runs_total{name="lifecycle",outcome="ok"} 1`)
	})
	client.Must(t, "HEAD /bkt/tmp/a", nil)

	ahead.Add(int64(49 * time.Hour))
	await.Until(t, "the object has expired", func() bool { return client.Try(t, "HEAD /bkt/tmp/a", nil).Status == http.StatusNotFound })
	client.Must(t, "HEAD /bkt/kept", nil)
}

func TestChecksNeedNoKeyAndShadowNone(t *testing.T) {
	t.Parallel()
	g, client := start(t, gateway.Config{Domains: []string{"test", "s3.test"}}) // One lies below the other, and is no bucket.
	stranger := s3call.Client{Endpoint: g.Endpoint()}
	for _, line := range []string{"GET /_grove/health", "GET /_grove/ready"} {
		if reply := stranger.Must(t, line, nil, "Host: s3.test"); string(reply.Body) != "ok\n" {
			t.Errorf("%s: %v", line, reply)
		}
	}
	if reply := stranger.Try(t, "GET /metrics", nil); reply.OK() {
		t.Errorf("the S3 port serves metrics: %v", reply)
	}
	client.Must(t, "PUT /bkt", nil)
	client.Must(t, "PUT /bkt/_grove/health", []byte("an object"))
	if reply := client.Must(t, "GET /_grove/health", nil, "Host: bkt.s3.test:9000"); string(reply.Body) != "an object" {
		t.Errorf("the key of a virtual host: %v", reply)
	}
}

func TestRequestsAreCountedAndLogged(t *testing.T) {
	t.Parallel()
	log := new(transcript.Text)
	g, client := start(t, gateway.Config{Console: "127.0.0.1:0", AccessLog: log, TrustedProxies: []string{"127.0.0.1"}})
	client.Must(t, "PUT /private-name", nil)
	put := client.Must(t, "PUT /private-name/two%0Alines", []byte("12345"), "X-Forwarded-For: 127.0.0.7")
	client.Try(t, "GET /private-name/missing", nil)
	client.Try(t, "BREW /private-name/coffee", nil)
	await.Until(t, "four requests are logged", func() bool { return strings.Count(log.String(), "\n") == 4 })

	type entry struct {
		ID                     string `json:"request_id"`
		Operation, Key, Client string
		Status                 int
	}
	logged := map[entry]bool{}
	for line := range strings.Lines(log.String()) {
		var e entry
		check(t, json.Unmarshal([]byte(line), &e))
		logged[e] = true
	}
	if want := (entry{put.Header.Get("X-Amz-Request-Id"), "PutObject", "two\nlines", "127.0.0.7", 200}); !logged[want] {
		t.Errorf("the log lacks %v:\n%s", want, log)
	}

	metrics := scrape(t, g)
	for _, want := range []string{
		`grove_requests_total{operation="PutObject",status="200"} 1`, `grove_requests_total{operation="GetObject",status="404"} 1`,
		`grove_received_bytes_total{operation="PutObject"} 5`, "grove_logical_bytes 5", "grove_objects 1",
	} {
		if !strings.Contains(metrics, want+"\n") {
			t.Errorf("the metrics lack %s", want)
		}
	}
	for _, unwanted := range []string{"private-name", "BREW", "grove_fsync_duration_seconds_count 0"} {
		if strings.Contains(metrics, unwanted) {
			t.Errorf("the metrics hold %s", unwanted)
		}
	}
}
