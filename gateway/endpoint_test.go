package gateway

import (
	"strings"
	"testing"

	"github.com/grove/grove/gateway/internal/listen"
)

func TestLinksToEveryInterfaceTakeTheConsolesHost(t *testing.T) {
	server, err := listen.Bind("127.0.0.1:0", listen.Options{Logger: Config{}.withDefaults().Logger})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Shutdown(t.Context())
	for address, host := range map[string]string{":0": "nas.test", "0.0.0.0:0": "nas.test", "[::]:0": "nas.test", "127.0.0.1:0": "127.0.0.1", "[::1]:0": "[::1]"} {
		g := &Gateway{config: Config{Listen: address}, s3: server}
		if got, want := g.endpointFor("nas.test"), strings.Replace(server.URL(), "127.0.0.1", host, 1); got.String() != want {
			t.Errorf("with --listen %s, links lead to %s, want %s", address, &got, want)
		}
	}
}
