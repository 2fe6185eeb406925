package gateway_test

import (
	"cmp"
	"testing"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/testbed/s3call"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start returns a gateway that ends with the test, and a client with its root key.
func start(t *testing.T, config gateway.Config) (*gateway.Gateway, s3call.Client) {
	t.Helper()
	config.Data = cmp.Or(config.Data, t.TempDir())
	g, err := gateway.Start(t.Context(), config)
	check(t, err)
	t.Cleanup(func() { check(t, g.Stop()) })
	client := s3call.Client{Endpoint: g.Endpoint()}
	client.AccessKey, client.SecretKey = g.RootKey()
	return g, client
}

func scrape(t *testing.T, g *gateway.Gateway) string {
	t.Helper()
	return string(s3call.Client{Endpoint: g.ConsoleURL()}.Must(t, "GET /metrics", nil).Body)
}
