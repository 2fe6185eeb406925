package manual

import (
	"encoding/json"
	"maps"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
	"github.com/grove/grove/internal/testbed/selfsigned"
)

func loadCompose(t *testing.T, variables types.Mapping) (*types.Project, error) {
	return loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: harness.Root(), Environment: variables, ConfigFiles: types.ToConfigFiles([]string{filepath.Join(harness.Root(), "docker-compose.yml")}),
	})
}

func composeKeys(remote testbed.Endpoint) types.Mapping {
	return types.Mapping{
		"GROVE_ACCESS_KEY": "compose", "GROVE_SECRET_KEY": "a secret of compose",
		"GROVE_REMOTE_ACCESS_KEY": remote.AccessKey, "GROVE_REMOTE_SECRET_KEY": remote.SecretKey,
	}
}

// asInAContainer returns a shell with no key, and with a proxy that leads nowhere.
func asInAContainer(t *testing.T, g *harness.Gateway) *harness.Shell {
	return harness.NewShell(t, "GROVE_DATA="+g.Data, "HTTP_PROXY=http://127.0.0.1:1", "HTTPS_PROXY=http://127.0.0.1:1")
}

func TestComposeFileHasNoSecretAndNoRoot(t *testing.T) {
	t.Parallel()
	keys := composeKeys(testbed.Endpoint{AccessKey: "remote", SecretKey: "a secret of the remote"})
	for name := range keys {
		fewer := maps.Clone(keys)
		delete(fewer, name)
		if _, err := loadCompose(t, fewer); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("without %s: %v", name, err)
		}
	}
	project, err := loadCompose(t, keys)
	harness.Check(t, err)
	dockerfile := read(t, "Dockerfile")
	if users := regexp.MustCompile(`(?m)^(FROM .* AS base\n.*\n)?USER .*`).FindAllString(dockerfile, -1); len(users) != 1 ||
		!strings.HasPrefix(users[0], "FROM") || !strings.HasSuffix(users[0], " 10001") {
		t.Errorf("only the base image should set a user, who is not root: %q", users)
	}
	for name, service := range project.Services {
		if service.HealthCheck == nil || service.User != "" || !strings.Contains(dockerfile, "FROM base AS "+service.Build.Target+"\n") {
			t.Errorf("%s needs a health check, and the base image with its user", name)
		}
	}
}

// Each service's command, variables and health check run as processes, with only folders and addresses changed.
func TestComposeFileRunsAsProcesses(t *testing.T) {
	t.Parallel()
	for _, remote := range []string{"bundled", "given"} {
		t.Run(remote, func(t *testing.T) {
			t.Parallel()
			project, err := loadCompose(t, composeKeys(testbed.Endpoint{AccessKey: "unused", SecretKey: "unused"}))
			harness.Check(t, err)
			bundled := project.Services["remote"]
			port, flags := bundled.Command[1], bundled.Command[2:len(bundled.Command)-2] // Between --port and the folder.
			server := testbed.StartServerWith(t, flags...)
			variables, addresses := composeKeys(server.Endpoint), strings.NewReplacer("http://remote"+port, server.URL, "http://127.0.0.1"+port, server.URL)
			check := strings.Fields(addresses.Replace(strings.Join(bundled.HealthCheck.Test[1:], " ")))
			harness.NewShell(t).Run(check[0], check[1:]...)

			prefix := "store"
			if remote == "given" {
				prefix, variables["GROVE_REMOTE"] = "elsewhere", server.RemoteURL("elsewhere")
			}
			project, err = loadCompose(t, variables)
			harness.Check(t, err)
			var clients []s3call.Client
			for _, name := range []string{"gateway-1", "gateway-2"} {
				service := project.Services[name]
				g := harness.New(t, service.Command[1:]...)
				for variable, value := range service.Environment {
					g.With(variable + "=" + addresses.Replace(*value))
				}
				if service.Command[0] != "serve" || !strings.Contains(strings.Join(g.Env, " "), "endpoint="+server.URL) {
					t.Fatalf("%s does not serve from the remote's port: %q", name, service.Command)
				}
				asInAContainer(t, g.Start()).Run(service.HealthCheck.Test[1], service.HealthCheck.Test[2:]...)
				clients = append(clients, s3call.Client{Endpoint: g.Endpoint(), AccessKey: variables["GROVE_ACCESS_KEY"], SecretKey: variables["GROVE_SECRET_KEY"]})
			}
			clients[0].Must(t, "PUT /bkt", nil)
			clients[1].Must(t, "PUT /bkt/key", []byte("written"))
			if got := clients[0].Must(t, "GET /bkt/key", nil); string(got.Body) != "written" {
				t.Errorf("the other gateway reads %v", got)
			}
			s3call.Client{Endpoint: server.URL, AccessKey: server.AccessKey, SecretKey: server.SecretKey}.Must(t, "HEAD /remote/"+prefix+"/grove", nil)
		})
	}
}

func TestTheImageChecksItsHealthAlsoUnderTLS(t *testing.T) {
	t.Parallel()
	var check []string
	harness.Check(t, json.Unmarshal([]byte(regexp.MustCompile(`HEALTHCHECK CMD (.*)`).FindStringSubmatch(read(t, "Dockerfile"))[1]), &check))
	g := harness.New(t).WithTLS(selfsigned.Write(t, t.TempDir())).Start()
	shell := asInAContainer(t, g)
	shell.Run(check[0], check[1:]...)
	g.Stop()
	if output := shell.Refused(check[0], check[1:]...); !strings.Contains(output, "does not answer") {
		t.Errorf("of a gateway that is down it says %q", output)
	}
}

func TestAGatewayThatCannotWriteIsLiveButNotReady(t *testing.T) {
	t.Parallel()
	proxy := testbed.StartServer(t).StartProxy(t, 1)
	g := harness.New(t, "--durability", "remote").On(proxy.Endpoint, "store").Start()
	proxy.Set(testbed.Faults{Down: true})
	g.Client().Try(t, "PUT /bkt", nil)
	shell := asInAContainer(t, g)
	await.Until(t, "the gateway is not ready", func() bool {
		_, complaint, err := shell.Try("grove", "health", "--probe", "ready")
		return err != nil && strings.Contains(complaint, "is not ready")
	})
	shell.Run("grove", "health", "--probe", "live")
	if output := shell.Refused("grove", "health", "--probe", "well"); !strings.Contains(output, "--probe live or --probe ready") {
		t.Errorf("of an unknown probe it says %q", output)
	}
}
