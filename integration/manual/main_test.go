package manual

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// read returns a file of the repository.
func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(harness.Root(), name))
	harness.Check(t, err)
	return string(text)
}
