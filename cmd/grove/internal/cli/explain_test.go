package cli

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/grove/grove/internal/api"
	grove "github.com/grove/grove/s3api/client"
)

func TestPlainHTTPToATLSPortIsAdvisedToUseHTTPS(t *testing.T) {
	t.Parallel()
	for server, want := range map[*httptest.Server]bool{
		httptest.NewTLSServer(http.NotFoundHandler()): true,
		httptest.NewServer(http.NotFoundHandler()):    false,
	} {
		t.Cleanup(server.Close)
		client, err := grove.New(grove.Config{
			Endpoint:    "http://" + server.Listener.Addr().String(),
			Credentials: credentials.NewStaticCredentialsProvider("key", "secret", ""),
		})
		if err != nil {
			t.Fatal(err)
		}
		_, err = api.Sync.Do(t.Context(), client, api.Call{}, nil)
		e, ok := errors.AsType[*advised](explain(t.Context(), client, nil, err))
		if got := ok && strings.Contains(e.advice, "https://"); got != want {
			t.Errorf("%s: %v is advised to use TLS: %v", server.URL, err, got)
		}
	}
}
