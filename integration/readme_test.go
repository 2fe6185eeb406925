//go:build outside

package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

// Of the README's first two blocks only `make install` is left out, since the harness has built the binary.
func TestQuickStartRunsAsWritten(t *testing.T) {
	t.Parallel()
	readme, err := os.ReadFile(filepath.Join(harness.Root(), "README.md"))
	harness.Check(t, err)
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(readme), 2)
	install, serve, _ := strings.Cut(blocks[0][1], "\n")
	if !strings.HasPrefix(install, "make install") || !strings.HasPrefix(serve, "grove serve") {
		t.Fatalf("the README starts with:\n%s", blocks[0][1])
	}

	shell := harness.NewShell(t, "GROVE_LISTEN=127.0.0.1:0", "GROVE_CONSOLE=127.0.0.1:0")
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

	// An aws-cli from before AWS_ENDPOINT_URL would talk to AWS, so it gets the flag that the README names.
	aws, err := exec.LookPath("aws")
	harness.Check(t, err)
	prelude := fmt.Sprintf("aws() { %q --endpoint-url \"${AWS_ENDPOINT_URL:?}\" \"$@\"; }\n", aws)
	output := shell.Run("bash", "-euc", prelude+blocks[1][1])
	if !strings.Contains(output, "\nfirst draft\n") || !regexp.MustCompile(`(?m)^notes +1 `).MatchString(output) {
		t.Errorf("the quick start printed:\n%s", output)
	}
}
