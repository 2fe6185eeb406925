//go:build outside

package integration

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

func TestJavaScriptSDK(t *testing.T) {
	t.Parallel()
	script, err := filepath.Abs("testdata/sdk_round_trip.js")
	harness.Check(t, err)
	packages, err := filepath.Abs("../.tools/aws-sdk-js/node_modules") // make test-outside installs them.
	harness.Check(t, err)
	shell := harness.New(t).Start().Shell()
	shell.Env = append(shell.Env, "NODE_PATH="+packages)
	if got := shell.Run("node", script); got != "done\n" {
		t.Errorf("the script printed %q", got)
	}
}

func TestOpenTofuKeepsAndLocksItsState(t *testing.T) {
	t.Parallel()
	g := harness.New(t, "--encrypted-disks").With("GROVE_BUCKETS=terraform").Start()
	page, err := os.ReadFile("../docs/guide/5-terraform-state.md")
	harness.Check(t, err)
	backend := regexp.MustCompile("(?s)```hcl main.tf\n(.*?)```").FindSubmatch(page)
	if backend == nil {
		t.Fatal("the guide shows no backend")
	}
	shell, client := g.Shell(), g.Client()
	shell.Env = append(shell.Env, "HTTPS_PROXY=http://127.0.0.1:1", "CHECKPOINT_DISABLE=1") // It must check its key with the gateway, not with Amazon.
	shell.Write("main.tf", backend[1])
	apply := func(colour string) []string {
		return []string{"apply", "-no-color", "-auto-approve", "-var=colour=" + colour}
	}
	shell.Run("tofu", "init", "-backend-config=encrypt=true")
	shell.Run("tofu", apply("green")...)
	first := g.Status().Buckets[0].LSN
	shell.Run("tofu", apply("blue")...)

	client.Must(t, "PUT /terraform/site.tfstate.tflock", []byte(`{"ID":"another-run"}`), "If-None-Match: *")
	if refusal := shell.Refused("tofu", apply("red")...); !strings.Contains(refusal, "another-run") {
		t.Errorf("with the state locked, it said:\n%s", refusal)
	}
	now := client.Must(t, "GET /terraform/site.tfstate", nil)
	then := client.Must(t, fmt.Sprintf("GET /terraform--at-%d/site.tfstate", first), nil)
	if !strings.Contains(string(now.Body), "blue") || !strings.Contains(string(then.Body), "green") || now.Header.Get("X-Amz-Server-Side-Encryption") != "AES256" {
		t.Errorf("the state is %s with %v, and was %s", now.Body, now.Header, then.Body)
	}
}

func TestSccacheFindsWhatAnotherMachineCompiled(t *testing.T) {
	t.Parallel()
	g := harness.New(t).With("GROVE_BUCKETS=cache").Start()
	shell := g.Shell()
	shell.Env = append(shell.Env, "SCCACHE_BUCKET=cache", "SCCACHE_REGION=us-east-1", "SCCACHE_ENDPOINT="+g.Endpoint(),
		"SCCACHE_SERVER_UDS="+filepath.Join(shell.Home, "socket"), "SCCACHE_IDLE_TIMEOUT=60")
	shell.Write("answer.c", []byte("int answer(void) { return 42; }\n"))
	// Each server keeps nothing of its own, so the second stands for another machine.
	compile := func() (hits int, object []byte) {
		defer shell.Run("sccache", "--stop-server")
		shell.Run("sccache", "gcc", "-c", "answer.c", "-o", "answer.o")
		var report struct {
			Stats struct {
				Hits struct{ Counts map[string]int } `json:"cache_hits"`
			}
		}
		harness.Check(t, json.Unmarshal([]byte(shell.Run("sccache", "--show-stats", "--stats-format=json")), &report))
		object, err := os.ReadFile(filepath.Join(shell.Home, "answer.o"))
		harness.Check(t, errors.Join(err, os.Remove(filepath.Join(shell.Home, "answer.o"))))
		return report.Stats.Hits.Counts["C/C++"], object
	}
	hitsAtFirst, compiled := compile()
	hitsThen, fetched := compile()
	if hitsAtFirst != 0 || hitsThen != 1 || !bytes.Equal(compiled, fetched) || g.Status().Buckets[0].Objects == 0 {
		t.Errorf("%d hits, and then %d; the bucket is %+v", hitsAtFirst, hitsThen, g.Status().Buckets[0])
	}
}
