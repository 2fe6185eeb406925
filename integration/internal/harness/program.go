package harness

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/testbed"
)

// A Shell runs programs with none of the developer's settings or keys, in a home folder of their own.
type Shell struct {
	Home string // also the working folder
	Env  []string

	t     testing.TB
	grove string // what Command runs for "grove", if not the current one
}

// NewShell returns a shell that has the built grove on its PATH.
func NewShell(t testing.TB, env ...string) *Shell {
	home := t.TempDir()
	path := filepath.Dir(Binary(t)) + string(filepath.ListSeparator) + os.Getenv("PATH")
	return &Shell{t: t, Home: home, Env: slices.Concat([]string{"HOME=" + home, "PATH=" + path, "LANG=C.UTF-8", "AWS_EC2_METADATA_DISABLED=true"}, env)}
}

// Command prepares a program, which dies with the test's process at the latest. A missing program fails the test.
func (s *Shell) Command(program string, args ...string) *exec.Cmd {
	s.t.Helper()
	if program == "grove" {
		program = cmp.Or(s.grove, Binary(s.t))
	}
	cmd := exec.Command(program, args...)
	if cmd.Err != nil {
		s.t.Fatalf("%v; .ci/run shows how to install it", cmd.Err)
	}
	cmd.Dir, cmd.Env, cmd.SysProcAttr = s.Home, s.Env, testbed.DieWithParent()
	return cmd
}

// Try runs a program, and returns its stdout and stderr.
func (s *Shell) Try(program string, args ...string) (stdout, stderr string, err error) {
	s.t.Helper()
	var out, complaints strings.Builder
	cmd := s.Command(program, args...)
	cmd.Stdout, cmd.Stderr = &out, &complaints
	err = cmd.Run()
	return out.String(), complaints.String(), err
}

// Run is Try for a program that must succeed.
func (s *Shell) Run(program string, args ...string) (stdout string) {
	s.t.Helper()
	stdout, stderr, err := s.Try(program, args...)
	if err != nil {
		s.t.Fatalf("%s %q: %v\n%.2000s\n%.4000s", program, args, err, stdout, stderr)
	}
	return stdout
}

// Refused is Try for a program that must fail. It returns all that the program printed.
func (s *Shell) Refused(program string, args ...string) (output string) {
	s.t.Helper()
	stdout, stderr, err := s.Try(program, args...)
	if err == nil {
		s.t.Fatalf("%s %q did not fail:\n%.2000s\n%.4000s", program, args, stdout, stderr)
	}
	return stdout + stderr
}

// Write makes a file below Home, and returns its path.
func (s *Shell) Write(name string, content []byte) string {
	s.t.Helper()
	path := filepath.Join(s.Home, name)
	Check(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
	Check(s.t, os.WriteFile(path, content, 0o700))
	return path
}
