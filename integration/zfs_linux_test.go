//go:build outside

package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/signer"
)

// startPool makes a pool on a file, with the ZFS that is running or else with a zfs-fuse of its own.
func startPool(t *testing.T, shell *harness.Shell) (pool, mountPoint string) {
	answers := func() bool {
		_, _, err := shell.Try("zpool", "list")
		return err == nil
	}
	if !answers() {
		daemon := shell.Command("zfs-fuse", "--no-kstat-mount", "-n")
		harness.Check(t, daemon.Start())
		t.Cleanup(func() {
			_ = daemon.Process.Signal(syscall.SIGTERM)
			_ = daemon.Wait()
		})
		await.Until(t, "zfs-fuse answers", answers)
	}
	dir := t.TempDir()
	pool, mountPoint = fmt.Sprint("grovetest", os.Getpid()), filepath.Join(dir, "pool")
	device := filepath.Join(dir, "device")
	harness.Check(t, os.WriteFile(device, nil, 0o600))
	harness.Check(t, os.Truncate(device, 2<<30))
	shell.Run("zpool", "create", "-o", "cachefile=none", "-m", mountPoint, pool, device)
	t.Cleanup(func() {
		await.Until(t, "the pool is destroyed", func() bool { return exec.Command("zpool", "destroy", "-f", pool).Run() == nil })
	})
	return pool, mountPoint
}

func TestCheckpointsOnZFS(t *testing.T) {
	t.Parallel()
	shell := harness.NewShell(t)
	pool, mountPoint := startPool(t, shell)
	dataset := pool + "/grove"
	shell.Run("zfs", "create", "-o", "dedup=on", dataset)
	foreign := dataset + "@grove-20200101t000000.000z"
	shell.Run("zfs", "snapshot", foreign)
	snapshots := func() string { return shell.Run("zfs", "list", "-H", "-r", "-t", "snapshot", "-o", "name", pool) }

	g := harness.New(t, "--checkpoint-keep", "1")
	g.Data = filepath.Join(mountPoint, "grove")
	client := g.Start().Client()
	take := func() (c model.Checkpoint) {
		harness.Check(t, json.Unmarshal([]byte(g.Grove("checkpoint", "--json")), &c))
		return c
	}
	client.Must(t, "PUT /bkt", nil)
	harness.Check(t, putNoise(t.Context(), client, "/bkt/before", mib))
	first := take()
	if label := shell.Run("zfs", "get", "-H", "-o", "value", "grove:positions", first.Snapshot); !strings.Contains(label, "bkt=2") {
		t.Errorf("the snapshot %q is labelled %q", first.Snapshot, label)
	}
	if _, warnings, _ := g.Shell().Try(harness.Binary(t), "checkpoint", "list"); !strings.Contains(warnings, "dedup=on") {
		t.Errorf("no warning of dedup in %q", warnings)
	}

	// Recovery replays the log above the checkpoint.
	harness.Check(t, putNoise(t.Context(), client, "/bkt/after", mib))
	g.Kill()
	g.Start()
	harness.Check(t, checkNoise(t.Context(), client, "/bkt/after", mib))

	// Rotation passes over what an anchor holds, and over a snapshot that Grove did not make.
	g.Grove("anchor", "add", "s3://bkt", "audit", "--checkpoint", first.Name)
	if _, _, err := shell.Try("zfs", "destroy", first.Snapshot); err == nil {
		t.Fatal("the anchor put no hold on the snapshot")
	}
	second, third := take(), take()
	if left := snapshots(); !strings.Contains(left, foreign) || !strings.Contains(left, first.Snapshot) ||
		strings.Contains(left, second.Snapshot) || !strings.Contains(left, third.Snapshot) {
		t.Fatalf("after rotation the snapshots are\n%s", left)
	}

	restored := harness.New(t)
	restored.Data = filepath.Join(filepath.Dir(mountPoint), "restored")
	g.Grove("checkpoint", "restore", first.Name, restored.Data, "--data", g.Data)
	old := restored.Start().Client()
	harness.Check(t, checkNoise(t.Context(), old, "/bkt/before", mib))
	if reply := old.Try(t, "HEAD /bkt/after", nil); reply.OK() {
		t.Error("the restored folder has a later write")
	}
	restored.Grove("verify")
	harness.Check(t, checkNoise(t.Context(), client, "/bkt/after", mib))

	g.Grove("anchor", "remove", "s3://bkt", "audit")
	if holds := shell.Run("zfs", "get", "-H", "-o", "value", "userrefs", first.Snapshot); strings.TrimSpace(holds) != "0" {
		t.Errorf("the snapshot still has %s holds", holds)
	}

	// A certification holds a snapshot until its release is removed, which the keeping of a nanosecond allows at once.
	g.Grove("release", "create", "s3://bkt", "v1")
	certified := take()
	private, _ := signer.Named("ours").PEM()
	g.Grove("release", "promote", "s3://bkt", "v1", "--to", "certified", "--sign-key", shell.Write("ours.pem", private), "--keep", "1ns", "--checkpoint", "latest")
	g.Kill()
	g.Start()
	take()
	take()
	shell.Refused("zfs", "destroy", certified.Snapshot)
	if left := snapshots(); !strings.Contains(left, certified.Snapshot) {
		t.Fatalf("after rotation the certified release's snapshot is not among\n%s", left)
	}
	g.Grove("release", "remove", "s3://bkt", "v1")
	if holds := shell.Run("zfs", "get", "-H", "-o", "value", "userrefs", certified.Snapshot); strings.TrimSpace(holds) != "0" {
		t.Errorf("the snapshot of the removed release still has %s holds", holds)
	}
}
