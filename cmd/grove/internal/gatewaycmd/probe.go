package gatewaycmd

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"time"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/internal/api"
)

var probePaths = map[string]string{"live": api.HealthPath, "ready": api.ReadyPath}

// prober uses no proxy, which could not reach a container's loopback. It takes any certificate, since
// that names the gateway as others see it, and a probe sends no secret and learns only yes or no.
var prober = &http.Client{
	Timeout:       10 * time.Second,
	Transport:     &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// probe fails unless the gateway says that it is live, or ready.
func probe(ctx context.Context, app *cli.App, question string) error {
	path, known := probePaths[question]
	if !known {
		return cli.Misuse(fmt.Errorf("there is no probe %q", question), "Give --probe live or --probe ready.")
	}
	endpoint, err := app.Endpoint()
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, endpoint.String()+path, nil)
	if err != nil {
		return err
	}
	reply, err := prober.Do(request)
	if err != nil {
		return fmt.Errorf("%s does not answer: %w", endpoint, err)
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return cli.Advise(fmt.Errorf("%s is not %s: it answers with the status %d", endpoint, question, reply.StatusCode), "`grove health` lists its problems.")
	}
	app.Result(map[string]bool{question: true}, "%s is %s.", endpoint, question)
	return nil
}
