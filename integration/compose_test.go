package integration

import (
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/s3call"
)

func loadCompose(t *testing.T, keys types.Mapping) (*types.Project, error) {
	return loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: harness.Root(), Environment: keys, ConfigFiles: types.ToConfigFiles([]string{filepath.Join(harness.Root(), "docker-compose.yml")}),
	})
}

// No engine runs here. Each gateway's command and variables run as a process, with only folders and addresses changed.
func TestComposeFileRunsAsProcesses(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	keys := types.Mapping{
		"GROVE_ACCESS_KEY": "compose", "GROVE_SECRET_KEY": "a secret of compose",
		"GROVE_REMOTE_ACCESS_KEY": server.AccessKey, "GROVE_REMOTE_SECRET_KEY": server.SecretKey,
	}
	for name := range keys {
		fewer := maps.Clone(keys)
		delete(fewer, name)
		if _, err := loadCompose(t, fewer); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("without %s: %v", name, err)
		}
	}
	project, err := loadCompose(t, keys)
	harness.Check(t, err)
	dockerfile, err := os.ReadFile(filepath.Join(harness.Root(), "Dockerfile"))
	harness.Check(t, err)
	if users := regexp.MustCompile(`(?m)^(FROM .* AS base\n.*\n)?USER .*`).FindAllString(string(dockerfile), -1); len(users) != 1 ||
		!strings.HasPrefix(users[0], "FROM") || !strings.HasSuffix(users[0], " 10001") {
		t.Errorf("only the base image should set a user, who is not root: %q", users)
	}

	var clients []s3call.Client
	for name, service := range project.Services {
		if service.HealthCheck == nil || service.User != "" || !strings.Contains(string(dockerfile), "FROM base AS "+service.Build.Target+"\n") {
			t.Fatalf("%s needs a health check, and the base image with its user", name)
		}
		if service.Build.Target != "gateway" {
			continue
		}
		g := harness.New(t, service.Command[1:]...)
		for variable, value := range service.Environment {
			g.With(variable + "=" + strings.Replace(*value, "http://remote"+project.Services["remote"].Command[1], server.URL, 1))
		}
		if service.Command[0] != "serve" || !strings.Contains(strings.Join(g.Env, " "), "endpoint="+server.URL) {
			t.Fatalf("%s does not serve from the remote's port: %q", name, service.Command)
		}
		client := s3call.Client{Endpoint: g.Start().Endpoint()}
		check, err := url.Parse(service.HealthCheck.Test[len(service.HealthCheck.Test)-1])
		harness.Check(t, err)
		client.Must(t, "GET "+check.Path, nil)
		client.AccessKey, client.SecretKey = keys["GROVE_ACCESS_KEY"], keys["GROVE_SECRET_KEY"]
		clients = append(clients, client)
	}
	if len(clients) != 2 {
		t.Fatalf("there are %d gateways", len(clients))
	}
	clients[0].Must(t, "PUT /bkt", nil)
	harness.Check(t, putNoise(t.Context(), clients[1], "/bkt/key", kib))
	harness.Check(t, checkNoise(t.Context(), clients[0], "/bkt/key", kib))
}
