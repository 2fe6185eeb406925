// Package harness runs the built grove binary for tests and benchmarks: it
// starts, kills and restarts gateways on loopback, and makes clients for them.
package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
)

var binaryDir string

// Main is the TestMain of a package that uses the harness.
func Main(m *testing.M) {
	var err error
	if binaryDir, err = os.MkdirTemp("", "grove-binary"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(binaryDir) }()
	m.Run()
}

// Root returns the top folder of the repository.
func Root() string {
	_, source, _, _ := runtime.Caller(0)
	return filepath.Join(source, "..", "..", "..", "..")
}

var build = sync.OnceValues(func() (string, error) {
	path := filepath.Join(binaryDir, "grove")
	cmd := exec.Command("go", "build", "-o", path, "./cmd/grove")
	cmd.Dir = Root()
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building grove: %w\n%s", err, output)
	}
	return path, nil
})

// Binary returns the path of grove, which it builds once.
func Binary(t testing.TB) string {
	t.Helper()
	if binaryDir == "" {
		t.Fatal("this package's TestMain must call harness.Main")
	}
	path, err := build()
	Check(t, err)
	return path
}

// Check fails the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
