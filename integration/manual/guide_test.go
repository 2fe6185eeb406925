//go:build outside

package manual

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// ownLoopback returns an address on which the usual ports are free, and stay so between restarts.
func ownLoopback() string { return fmt.Sprintf("127.%d.%d.1", 1+rand.IntN(250), rand.IntN(250)) }

// A reader follows the guide on an empty account, with one terminal for commands and one for each gateway.
type reader struct {
	t        *testing.T
	account  *harness.Shell
	address  string
	keyboard io.Writer
	screen   *bufio.Reader
	gateways []*exec.Cmd
}

func newReader(t *testing.T, env ...string) *reader {
	r := &reader{t: t, account: harness.NewShell(t, env...), address: ownLoopback()}
	r.account.Env = append(r.account.Env, "GROVE_LISTEN="+r.address+":9000", "GROVE_CONSOLE="+r.address+":9001",
		"SCCACHE_SERVER_UDS="+filepath.Join(r.account.Home, "socket"), "SCCACHE_IDLE_TIMEOUT=60",
		"HTTPS_PROXY=http://127.0.0.1:1", "CHECKPOINT_DISABLE=1") // Nothing may call out.
	terminal := r.account.Command("bash", "-o", "pipefail")
	keyboard, err := terminal.StdinPipe()
	harness.Check(t, err)
	screen, err := terminal.StdoutPipe()
	harness.Check(t, err)
	harness.Check(t, terminal.Start())
	r.keyboard, r.screen = keyboard, bufio.NewReader(screen)
	t.Cleanup(func() {
		for len(r.gateways) > 0 {
			r.interrupt()
		}
		harness.Check(t, keyboard.Close())
		harness.Check(t, terminal.Wait())
	})
	return r
}

// asOnThePage gives output the home folder and the address that the guide shows.
func (r *reader) asOnThePage(output string) string {
	return strings.NewReplacer(r.account.Home, "~", r.address, "127.0.0.1").Replace(output)
}

// enter runs a command that must succeed, and returns all that it printed.
func (r *reader) enter(command string) string {
	const end = '\x1e'
	_, err := fmt.Fprintf(r.keyboard, "{ %s\n} </dev/null 2>&1; echo \"%c$?\"\n", command, end)
	harness.Check(r.t, err)
	output, err := r.screen.ReadString(end)
	harness.Check(r.t, err)
	output = r.asOnThePage(strings.TrimSuffix(output, string(end)))
	if status, err := r.screen.ReadString('\n'); status != "0\n" {
		r.t.Fatalf("`%s` ended with %q (%v):\n%s", command, status, err, output)
	}
	return output
}

// serve runs the steps in a new terminal, and returns once the gateway of the last has greeted.
func (r *reader) serve(steps []step) string {
	var script string
	for _, s := range steps {
		script += strings.Replace(s.command, "grove serve", "exec grove serve", 1) + "\n"
	}
	screen, err := os.CreateTemp(r.t.TempDir(), "screen")
	harness.Check(r.t, err)
	defer screen.Close()
	gateway := r.account.Command("bash", "-ec", script)
	gateway.Stdout, gateway.Stderr = screen, screen
	harness.Check(r.t, gateway.Start())
	r.gateways = append(r.gateways, gateway)
	var output []byte
	await.Until(r.t, "the gateway greets or fails", func() bool {
		output, _ = os.ReadFile(screen.Name()) // A failure leaves it empty.
		return strings.Contains(string(output), "aws s3 mb") || strings.Contains(string(output), "grove: ")
	})
	return r.asOnThePage(string(output))
}

func (r *reader) interrupt() {
	gateway := r.gateways[len(r.gateways)-1]
	r.gateways = r.gateways[:len(r.gateways)-1]
	harness.Check(r.t, gateway.Process.Signal(os.Interrupt))
	harness.Check(r.t, gateway.Wait())
}

func (r *reader) follow(page string) {
	check := func(s step, output string) {
		if !s.shows(output) {
			r.t.Errorf("%s: `%s` printed\n%s\nand the page shows\n%s", page, s.command, output, s.shown)
		}
	}
	for _, b := range blocksOf(read(r.t, page)) {
		if b.interrupts {
			r.interrupt()
		}
		switch last := len(b.steps) - 1; {
		case b.file != "":
			r.enter(fmt.Sprintf("cat >%s <<'END'\n%sEND", b.file, b.content))
		case strings.Contains(b.steps[last].command, "grove serve"):
			check(b.steps[last], r.serve(b.steps))
		default:
			for _, s := range b.steps {
				check(s, r.enter(s.command))
			}
		}
	}
}

// oldServer returns the variables that the chapter on moving in asks for.
func oldServer(t *testing.T) []string {
	server := testbed.StartServer(t)
	client := s3call.Client{Endpoint: server.URL, AccessKey: server.AccessKey, SecretKey: server.SecretKey}
	client.Must(t, "PUT /photos", nil)
	for _, key := range []string{"2025/beach.jpg", "2026/hills.jpg"} {
		client.Must(t, "PUT /photos/"+key, harness.Noise(key, 1<<20))
	}
	return []string{"OLD=" + server.URL, "GROVE_MIRROR_ACCESS_KEY=" + server.AccessKey, "GROVE_MIRROR_SECRET_KEY=" + server.SecretKey}
}

func TestTheGuideRunsAsWritten(t *testing.T) {
	t.Parallel()
	chapters, err := filepath.Glob(filepath.Join(harness.Root(), "docs/guide/[0-9]*.md"))
	if harness.Check(t, err); len(chapters) == 0 {
		t.Fatal("the guide has no chapters")
	}
	r := newReader(t, oldServer(t)...)
	for _, chapter := range chapters {
		r.follow("docs/guide/" + filepath.Base(chapter))
	}
}
