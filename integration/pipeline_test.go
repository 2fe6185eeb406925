//go:build outside

package integration

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/issuer"
)

// scriptsIn returns the blocks of shell commands on a page of the docs.
func scriptsIn(t *testing.T, page string) (scripts []string) {
	text, err := os.ReadFile(filepath.Join(harness.Root(), "docs", "reference", page))
	harness.Check(t, err)
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(text, -1) {
		scripts = append(scripts, string(block[1]))
	}
	return scripts
}

func TestTheReleasePipelineRunsAsWritten(t *testing.T) {
	t.Parallel()
	scripts := scriptsIn(t, "pipeline.md")
	setUp, release, deploy, lookBack := scripts[0], scripts[1], scripts[2], scripts[3]
	g, oidc, events := harness.New(t).On(testbed.StartServer(t).Endpoint, "store").Start(), issuer.Start(t), make(chan string, 16)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // One that is cut off lacks what the test looks for.
		events <- string(body)
	}))
	defer receiver.Close()

	operator := g.Shell()
	operator.Env = append(operator.Env, "ISSUER="+oidc.URL, "RECEIVER="+receiver.URL)
	operator.Run("bash", "-euc", setUp)
	var key map[string]any
	harness.Check(t, json.Unmarshal([]byte(g.Grove("key", "create", "--json", "--bucket", "builds", "--prefix", "app/", "--rights", "list,read")), &key))
	server := harness.NewShell(t, "GROVE_ENDPOINT="+g.Endpoint(), "GROVE_ACCESS_KEY="+key["access_key"].(string), "GROVE_SECRET_KEY="+key["secret_key"].(string))

	const subject = "repo:acme/app:ref:refs/heads/main"
	// Each build has the same sizes and times, so only its content tells it from the last.
	const build = `mkdir -p out/bin out/cache; echo "$VERSION" >out/VERSION; chmod 640 out/VERSION; ln -s bin/run.sh out/start
		printf '#!/bin/sh\ncat "${0%%/*}/../VERSION"\n' >out/bin/run.sh; chmod 755 out/bin/run.sh; touch -t 202601010000 out/VERSION out/build.log`
	const describe = `cd "$0"; find . -mindepth 1 ! -name '*.log' -printf '%p %y %m %l\n' | sort; find . -type f ! -name '*.log' | sort | xargs cat`
	for _, version := range []string{"1.4.0+Build.7", "1.4.1+Build.8"} {
		job := jobShell(g, oidc.Token(subject, nil))
		job.Env = slices.DeleteFunc(job.Env, func(variable string) bool {
			return strings.HasPrefix(variable, "AWS_") && !strings.HasPrefix(variable, "AWS_EC2")
		})
		job.Env = append(job.Env, "VERSION="+version, "TOKEN_FILE="+filepath.Join(job.Home, "token"))
		job.Run("bash", "-euc", build)
		expectMentions(t, job.Run("bash", "-euc", release), "assumed-role/ci/")
		select {
		case event := <-events:
			expectMentions(t, event, "Alias:Set", "stable", version)
		case <-time.After(time.Minute):
			t.Fatal("no event arrived")
		}
		expectMentions(t, server.Run("bash", "-euc", deploy), version+"\n")
		if got, want := server.Run("bash", "-euc", describe, "live"), job.Run("bash", "-euc", describe, "out"); got != want {
			t.Errorf("the server has\n%s\nand the job built\n%s", got, want)
		}
	}
	expectMentions(t, operator.Run("bash", "-euc", lookBack), "1.4.0+Build.7", "1.4.1+Build.8", subject)
}
