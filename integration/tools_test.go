//go:build outside

package integration

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/selfsigned"
)

// sampleTree makes the folder "tree": source files, an empty file, an awkward name, and a file that goes in parts.
func sampleTree(t *testing.T, shell *harness.Shell) {
	harness.Check(t, os.CopyFS(filepath.Join(shell.Home, "tree"), os.DirFS(goSource(shell, "encoding"))))
	shell.Write("tree/empty", nil)
	shell.Write("tree/"+awkwardKey, []byte("awkward"))
	shell.Write("tree/large", harness.Noise("large", 17*mib))
}

func checkRestored(t *testing.T, shell *harness.Shell, restored string) {
	t.Helper()
	got, want := digestTree(t, filepath.Join(shell.Home, restored)), digestTree(t, filepath.Join(shell.Home, "tree"))
	if !maps.Equal(got, want) {
		t.Errorf("%d files came back, and differ from the %d that were sent", len(got), len(want))
	}
}

func TestBoto3OverTLS(t *testing.T) {
	t.Parallel()
	shell := harness.New(t).WithTLS(selfsigned.Write(t, t.TempDir())).Start().Shell()
	script, err := filepath.Abs("testdata/boto3_round_trip.py")
	harness.Check(t, err)
	python := "python3"
	if _, _, err := shell.Try(python, "-c", "import boto3"); err != nil {
		python = "/usr/bin/python3" // Only the system's own sees the system's packages.
	}
	if got := shell.Run(python, script); got != "NoSuchKey\n" {
		t.Errorf("the script printed %q", got)
	}
}

func TestRclone(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	shell := g.Shell()
	sampleTree(t, shell)
	shell.Write(".config/rclone/rclone.conf", fmt.Appendf(nil,
		"[grove]\ntype = s3\nprovider = Other\nendpoint = %s\naccess_key_id = %s\nsecret_access_key = %s\nupload_cutoff = 6M\n",
		g.Endpoint(), harness.AccessKey, harness.SecretKey))
	shell.Env = append(shell.Env, "RCLONE_RETRIES=1", "RCLONE_LOW_LEVEL_RETRIES=1")
	shell.Run("rclone", "sync", "tree", "grove:bkt")
	shell.Run("rclone", "check", "tree", "grove:bkt")

	shell.Write("tree/"+awkwardKey, []byte("changed"))
	harness.Check(t, os.RemoveAll(filepath.Join(shell.Home, "tree", "json")))
	if _, _, err := shell.Try("rclone", "check", "tree", "grove:bkt"); err == nil {
		t.Error("check finds no difference where there is one")
	}
	shell.Run("rclone", "sync", "tree", "grove:bkt")
	shell.Run("rclone", "check", "tree", "grove:bkt")
	shell.Run("rclone", "sync", "grove:bkt", "restored")
	checkRestored(t, shell, "restored")
	shell.Run("rclone", "purge", "grove:bkt")
}

func TestS3cmd(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	shell := g.Shell()
	sampleTree(t, shell)
	shell.Write(".s3cfg", fmt.Appendf(nil, "[default]\nhost_base = %s\nhost_bucket = %[1]s\nuse_https = False\naccess_key = %s\nsecret_key = %s\n",
		strings.TrimPrefix(g.Endpoint(), "http://"), harness.AccessKey, harness.SecretKey))
	shell.Run("s3cmd", "mb", "s3://bkt")
	shell.Run("s3cmd", "sync", "tree/", "s3://bkt/")
	if output := shell.Run("s3cmd", "sync", "tree/", "s3://bkt/"); strings.Contains(output, "upload:") {
		t.Errorf("a sync of an unchanged tree did this:\n%.1000s", output)
	}
	if output := shell.Run("s3cmd", "--signature-v2", "info", "s3://bkt/large"); !strings.Contains(output, fmt.Sprint(17*mib)) {
		t.Errorf("info says:\n%s", output)
	}
	shell.Run("s3cmd", "sync", "s3://bkt/", "restored/")
	checkRestored(t, shell, "restored")
	shell.Run("s3cmd", "rb", "--recursive", "--force", "s3://bkt")
}

func TestRestic(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	shell := g.Shell()
	sampleTree(t, shell)
	shell.Env = append(shell.Env, "RESTIC_REPOSITORY=s3:"+g.Endpoint()+"/bkt", "RESTIC_PASSWORD=test")
	shell.Run("restic", "init")
	shell.Run("restic", "backup", "tree")
	shell.Run("restic", "check", "--read-data")
	shell.Run("restic", "restore", "--no-cache", "latest", "--target", "restored")
	checkRestored(t, shell, "restored/tree")
}
