//go:build outside

package manual

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

// Of the README's first two blocks only `make install` is left out, since the harness has built the binary.
func TestQuickStartRunsAsWritten(t *testing.T) {
	t.Parallel()
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(read(t, "README.md"), 2)
	install, serve, _ := strings.Cut(blocks[0][1], "\n")
	if !strings.HasPrefix(install, "make install") || !strings.HasPrefix(serve, "grove serve") {
		t.Fatalf("the README starts with:\n%s", blocks[0][1])
	}

	shell := harness.NewShell(t, "GROVE_LISTEN=127.0.0.1:0", "GROVE_CONSOLE=127.0.0.1:0", "HTTPS_PROXY=http://127.0.0.1:1") // An old aws-cli must not reach Amazon.
	server := shell.Command("bash", "-c", "exec "+serve)
	greeting, err := server.StdoutPipe()
	harness.Check(t, err)
	harness.Check(t, server.Start())
	defer func() {
		harness.Check(t, server.Process.Signal(os.Interrupt))
		harness.Check(t, server.Wait())
	}()
	_, err = greeting.Read(make([]byte, 1))
	harness.Check(t, err)

	output := shell.Run("bash", "-euc", blocks[1][1])
	if !strings.Contains(output, "\nfirst draft\n") || !regexp.MustCompile(`(?m)^notes +1 `).MatchString(output) {
		t.Errorf("the quick start printed:\n%s", output)
	}
}
