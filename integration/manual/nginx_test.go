//go:build outside

package manual

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
	"github.com/grove/grove/internal/testbed/selfsigned"
)

// nginxAround is a main file with the settings that harm S3 most: a cache for everything, and compression.
const nginxAround = `daemon off; master_process off; pid nginx.pid; events {}
http {
	access_log off; gzip on; gzip_types *; gzip_min_length 1;
	client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
	proxy_cache_path cache keys_zone=everything:1m; proxy_cache everything; proxy_cache_valid 200 1h;
	%s
}`

// behindNginx starts a gateway with the flags that the settings ask for, and returns a client that reaches it through nginx.
func behindNginx(t *testing.T, settings string) (*harness.Gateway, s3call.Client) {
	_, flags, _ := strings.Cut(settings, "#   --")
	flags, _, _ = strings.Cut("--"+flags, "\n")
	g, shell, front := harness.New(t, strings.Fields(flags)...).Start(), harness.NewShell(t), ownLoopback()+":8443"
	pair := selfsigned.Write(t, shell.Home)
	settings = strings.NewReplacer("listen 443", "listen "+front,
		"127.0.0.1:9000", strings.TrimPrefix(g.Endpoint(), "http://"), "http://127.0.0.1:9001", g.Console(),
		"/etc/ssl/grove/fullchain.pem", pair.CertFile, "/etc/ssl/grove/key.pem", pair.KeyFile).Replace(settings)
	nginx := shell.Command("nginx", "-p", shell.Home, "-e", "stderr", "-c", shell.Write("nginx.conf", fmt.Appendf(nil, nginxAround, settings)))
	nginx.Stderr = t.Output()
	harness.Check(t, nginx.Start())
	t.Cleanup(func() {
		harness.Check(t, nginx.Process.Signal(syscall.SIGTERM))
		harness.Check(t, nginx.Wait())
	})
	await.Until(t, "nginx listens", func() bool {
		conn, err := net.Dial("tcp", front)
		return err == nil && conn.Close() == nil
	})
	client := g.Client()
	client.Endpoint, client.Transport = "https://"+front, &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	client.Must(t, "PUT /bkt", nil)
	client.Must(t, "PUT /bkt/key", []byte("private"))
	return g, client
}

func TestS3WorksThroughNginx(t *testing.T) {
	t.Parallel()
	g, client := behindNginx(t, read(t, "deploy/nginx.conf"))
	for _, key := range []string{"a//b", "dir/../up", "a%20b%2Bc%25d%3Fe", "%E2%9C%93/", strings.Repeat("%C3%A9", 500)} {
		etag := client.Must(t, "PUT /bkt/"+key, []byte(key), "X-Amz-Meta-Build_id: 7", "X-Amz-Meta-A.b: "+strings.Repeat("x", 1900),
			"Content-Disposition: "+strings.Repeat("y", 6000)).Header.Get("ETag")
		if head := client.Must(t, "HEAD /bkt/"+key, nil).Header; head.Get("X-Amz-Meta-Build_id") != "7" || head.Get("X-Amz-Meta-A.b") == "" {
			t.Errorf("%s has lost its metadata", key)
		}
		if got := client.Must(t, "GET /bkt/"+key, nil, "Accept-Encoding: gzip", "If-Match: "+etag); string(got.Body) != key || got.Header.Get("ETag") != etag {
			t.Errorf("%s comes back as %v with the ETag %s", key, got, got.Header.Get("ETag"))
		}
		g.Client().Must(t, "HEAD /bkt/"+key, nil) // It was stored under that very name.
	}
	if got := client.Must(t, "GET /bkt/key", nil, "Range: bytes=1-3"); string(got.Body) != "riv" {
		t.Errorf("a range gives %v", got)
	}
	client.Must(t, "GET /bkt/key", nil)
	stranger := s3call.Client{Endpoint: client.Endpoint, Transport: client.Transport}
	if got := stranger.Try(t, "GET /bkt/key", nil); got.Status != http.StatusForbidden {
		t.Errorf("a stranger gets %v", got)
	}

	// A policy sees the client's TLS and address, and not what the client claims.
	client.Must(t, "PUT /bkt?policy", []byte(`{"Statement": {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::bkt/*",
		"Condition": {"Bool": {"aws:SecureTransport": "true"}, "IpAddress": {"aws:SourceIp": "127.0.0.0/8"}}}}`))
	stranger.Must(t, "GET /bkt/key", nil, "X-Forwarded-For: 192.0.2.1", "X-Forwarded-Proto: http")
}

func TestAWSCLIWorksThroughNginx(t *testing.T) {
	t.Parallel()
	g, client := behindNginx(t, read(t, "deploy/nginx.conf"))
	shell, content := g.Shell(), harness.Noise("in parts", 20<<20)
	for _, ends := range [][2]string{{shell.Write("up", content), "s3://bkt/in parts"}, {"s3://bkt/in parts", "down"}} {
		shell.Run("aws", "--endpoint-url", client.Endpoint, "--no-verify-ssl", "s3", "cp", ends[0], ends[1])
	}
	if got, err := os.ReadFile(filepath.Join(shell.Home, "down")); !bytes.Equal(got, content) {
		t.Errorf("the file comes back changed: %v", err)
	}
}

func TestNginxServesTheConsoleWithoutTheMetrics(t *testing.T) {
	t.Parallel()
	_, client := behindNginx(t, read(t, "deploy/nginx.conf"))
	browser := s3call.Client{Endpoint: client.Endpoint, Transport: client.Transport}
	browser.Must(t, "POST /session", fmt.Appendf(nil, `{"access_key": %q, "secret_key": %q}`, harness.AccessKey, harness.SecretKey),
		"Host: grove.example.com", "Origin: https://grove.example.com", "Content-Type: application/json")
	for _, path := range []string{"/metrics", "//metrics", "/%6Detrics"} {
		if got := browser.Try(t, "GET "+path, nil, "Host: grove.example.com"); got.Status != http.StatusNotFound {
			t.Errorf("%s gives %v", path, got)
		}
	}
}

func TestTheCacheOfNginxMustBeOff(t *testing.T) {
	t.Parallel()
	_, client := behindNginx(t, strings.NewReplacer("proxy_cache off;", "", "proxy_buffering off;", "").Replace(read(t, "deploy/nginx.conf")))
	if got := client.Try(t, "HEAD /bkt/key", nil); got.Status != http.StatusForbidden {
		t.Errorf("a HEAD that became a GET gives %v", got)
	}
	client.Must(t, "GET /bkt/key", nil)
	stranger := s3call.Client{Endpoint: client.Endpoint, Transport: client.Transport}
	await.Until(t, "the cache gives a stranger the reply", func() bool { return string(stranger.Try(t, "GET /bkt/key", nil).Body) == "private" })
}
