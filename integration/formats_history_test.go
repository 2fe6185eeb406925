package integration

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/discovery"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/seeded"
)

// restart stops the gateway, and starts it with other flags for this once.
func (w *storeWriter) restart(flags ...string) {
	usual := w.g.Flags
	w.g.Stop()
	w.g.Flags = flags
	w.g.Start()
	w.g.Flags = usual
}

// commit writes an empty object so many times.
func (w *storeWriter) commit(path string, times int) {
	client := w.g.Client()
	harness.Spread(w.t, 32, times, func(int) error {
		_, err := client.Do(w.t.Context(), "PUT "+path, nil)
		return err
	})
}

func (w *storeWriter) compose(program string) {
	w.g.Grove("compose", w.g.Shell().Write("program.json", []byte(program)))
}

func (w *storeWriter) writeHistory(bundle string) {
	w.do("PUT /builds", "")
	w.do("PUT /builds/app/a", "first")
	w.do("PUT /builds/app/b", "second")
	w.g.Grove("fork", "s3://builds", "s3://fork")
	w.put("/fork/app/c", []byte("from the fork"))
	w.g.Grove("merge", "s3://fork", "s3://builds")
	w.g.Grove("release", "create", "s3://builds/app/", "v1", "--field", "commit=abc")
	w.g.Grove("release", "create", "s3://builds/app/", "v2", "--import", "v1", "--attach", "a:sbom=b")
	w.g.Grove("release", "create", "s3://builds/app/", "3.0.0-RC.1+b")
	w.g.Grove("alias", "set", "s3://builds", "stable", "3.0.0-RC.1+b")
	w.g.Grove("alias", "set", "s3://builds", "stable", "v1")
	w.g.Grove("anchor", "add", "s3://builds", "point", "--at", "2", "--reason", "the first file")
	w.g.Grove("anchor", "add", "s3://builds/app/b", "version")
	w.compose(`{"bucket":"builds","inputs":{"a":{"key":"app/a"},"b":{"bucket":"builds--at-3","key":"app/b"}},` +
		`"nodes":{"both":{"concat":["a","b"]}},"outputs":[{"key":"derived","from":"both"}]}`)
	w.compose(`{"bucket":"builds","inputs":{"d":{"key":"derived"}},"nodes":{"s":{"slice":{"of":"d","offset":1,"length":3}},"c":{"const":{"text":"é<"}}},` +
		`"outputs":[{"key":"const","from":"c"},{"key":"twice","from":"s","content_type":"text/plain"}]}`)
	w.g.Grove("rollback", "s3://builds/app/", "--to", "2")
	w.g.Grove("bundle", "pack", "s3://builds", "v2", "--output", bundle)
	for _, target := range []string{"/builds", "/fork", "/fork/app/a", "/builds--at-stable/c", "/builds--at-point/app/a", "/builds--at-version/app/b", "/builds/derived"} {
		w.ask(target)
	}
	w.askGrove("receipt", "verify", "s3://builds/twice")
	w.askGrove("receipt", "trace", "s3://builds/twice")
	w.askGrove("release", "show", "s3://builds", "v1")
	w.askGrove("release", "show", "s3://builds", "v2")
	w.askGrove("alias", "list", "s3://builds")
	w.askGrove("alias", "log", "s3://builds")
	w.ask("/" + model.View("builds", "3.0.0-RC.1+b") + "/a")
	w.askGrove("anchor", "list", "s3://builds")
	w.askGrove("log", "s3://builds")
	w.askGrove("merge", "s3://fork", "s3://builds", "--dry-run")
}

func (w *storeWriter) writeModes() {
	w.do("PUT /preserved", "")
	w.do("PUT /preserved/run", "#!/bin/sh", "X-Amz-Meta-Grove-Mode: 0100755", "X-Amz-Meta-Mode: 0100755")
	w.do("PUT /preserved/link.rclonelink", "run", "X-Amz-Meta-Grove-Mode: 0120777")
	w.do("PUT /preserved/empty/", "", "X-Amz-Meta-Grove-Mode: 040700", "X-Amz-Meta-Mode: 040700")
	w.g.Grove("release", "create", "s3://preserved", "v1")
	w.askGrove("release", "show", "s3://preserved", "v1")
	w.do("PUT /preserved/stem.tree", "\x01\x00")
	w.g.Grove("release", "create", "s3://preserved", "typed", "--kind", "stem.tree=arboricx.tree-term.v1,arboricx.abi.tree.v1")
	w.askGrove("release", "show", "s3://preserved", "typed")
}

// writeRemovals leaves deltas, recipes, images, stubs and deleted segments.
func (w *storeWriter) writeRemovals() {
	w.do("PUT /cache", "")
	w.g.Grove("retention", "set", "s3://cache", "none")
	build := harness.Noise(1, 48*kib)
	for i := range 2 {
		for at := i; at < len(build); at += 4 * kib {
			build[at]++
		}
		w.put(fmt.Sprintf("/cache/build-%d/app", i), build)
		w.put(fmt.Sprintf("/cache/build-%d/app.gz", i), seeded.Gzip(seeded.Stamped(seeded.Words(1, 120*kib), i, 4*kib)))
	}
	w.put("/cache/files.tar", twoFiles(w.t))
	w.do("PUT /cache/secret", "purged")
	w.g.Grove("anchor", "add", "s3://cache", "spared")
	w.g.Grove("fork", "s3://cache", "s3://heir")
	w.do("PUT /heir/build-0/app", "the heir's own")
	w.do("PUT /busy", "")
	w.g.Grove("retention", "set", "s3://busy", "none")
	w.commit("/busy/k", 4080) // Prune drops these, and a few more then reach a second log file.
	w.do("PUT /pinning", "")  // A cache, whose prune records what the anchor keeps.
	w.g.Grove("budget", "set", "s3://pinning", "1MiB", "--evict")
	w.do("PUT /pinning/k", "anchored")
	w.g.Grove("anchor", "add", "s3://pinning", "pinned")
	w.do("DELETE /pinning/k", "")
	w.do("PUT /gone", "")
	w.g.Grove("retention", "set", "s3://gone", "none")
	w.do("PUT /gone/secret", "purged before its bucket went")
	w.g.Grove("purge", "s3://gone/secret")
	w.do("DELETE /gone", "")
	w.g.Grove("repack", "--older-than", "0s")
	w.g.Grove("purge", "s3://cache/secret")
	w.g.Grove("purge", "s3://heir/build-0/app")
	w.g.Grove("prune", "--confirm")
	time.Sleep(time.Second) // The grace period.
	w.g.Grove("prune", "--confirm")
	w.commit("/busy/k", 20)
	w.g.Grove("sync")
	w.commit("/busy/k", 1)
	for _, target := range []string{"/busy/k", "/cache/secret", "/cache--at-spared/secret", "/heir/secret", "/heir/build-0/app", "/cache--at-3", "/gone", "/pinning--at-pinned/k"} {
		w.ask(target)
	}
}

// writeLeftovers leaves a segment and a bucket that await the next prune.
func (w *storeWriter) writeLeftovers(remote string) {
	w.restart("--remote", remote)
	w.do("PUT /cache/brief", string(harness.Noise(2, 8*kib)))
	w.g.Grove("purge", "s3://cache/brief")
	w.askGrove("prune", "history")
	w.do("PUT /deleted", "")
	w.g.Grove("sync")
	w.do("DELETE /deleted", "")
	w.ask("/deleted")
}

func (w *storeWriter) writeKeys() (delegate [2]string) {
	w.g.Grove("account", "add", "team", "--email", "Team@example.com")
	create := func(shell *harness.Shell, flags ...string) (key [2]string) {
		var made map[string]any
		harness.Check(w.t, json.Unmarshal([]byte(shell.Run("grove", append([]string{"key", "create", "--json", "--bucket", "builds"}, flags...)...)), &made))
		return [2]string{made["access_key"].(string), made["secret_key"].(string)}
	}
	parent, shell := create(w.g.Shell(), "--rights", "read,share", "--note", "for the team"), w.g.Shell()
	shell.Env = append(shell.Env, "GROVE_ACCESS_KEY="+parent[0], "GROVE_SECRET_KEY="+parent[1])
	delegate = create(shell, "--rights", "read", "--prefix", "app/", "--expires", "36500d", "--note", "for the pipeline")
	w.g.Grove("key", "revoke", create(shell, "--rights", "read")[0])
	create(w.g.Shell(), "--rights", "write", "--prefix", "app/", "--alias", "stable")
	create(w.g.Shell(), "--rights", "write", "--prefix", "app/", "--alias", "stable")
	w.g.Grove("role", "add", "ci", "--issuer", "https://id.example.com", "--audience", "grove", "--subject", "job:a", "--claim", "ref=main",
		"--key", parent[0], "--rights", "write", "--prefix", "app/", "--alias", "stable")
	const issuerKeys = `{"keys":[{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}]}` // From RFC 8037.
	w.g.Grove("role", "add", "cluster", "--issuer", "https://cluster.example.com", "--audience", "grove", "--subject", "pod:a",
		"--issuer-keys", w.g.Shell().Write("jwks.json", []byte(issuerKeys)), "--rights", "read")

	// Another root secret, and then the first again, retire the keyring.
	usual := w.g.Env
	w.g.Stop()
	w.g.With("GROVE_SECRET_KEY=another root secret for a moment").Start().Stop()
	w.g.Env = usual
	w.g.Start()
	w.askGrove("account", "list")
	w.askGrove("key", "list", "--all")
	w.askGrove("role", "list")
	return delegate
}

// writeDivergence has the gateway write without its remote, while another writes
// the same key, forgets the point that is forked meanwhile, and removes the account that is given a bucket.
func (w *storeWriter) writeDivergence(remote string) {
	w.do("PUT /shared", "")
	w.do("PUT /parent", "")
	w.do("PUT /parent/k", "inherited")
	w.g.Grove("retention", "set", "s3://parent", "none")
	var leaver discovery.Key
	harness.Check(w.t, json.Unmarshal([]byte(w.g.Grove("account", "add", "leaver", "--json")), &leaver))
	w.g.Grove("sync")
	w.restart()
	w.do("PUT /shared/k", "set aside")
	w.g.Grove("fork", "s3://parent", "s3://detached")
	client := w.g.Client()
	client.AccessKey, client.SecretKey = leaver.AccessKey, leaver.SecretKey
	client.Must(w.t, "PUT /left-behind", nil)

	other := harness.New(w.t, "--remote", remote).With(w.g.Env...).Start()
	other.Client().Must(w.t, "PUT /shared/k", []byte("published"))
	other.Client().Must(w.t, "PUT /parent/k", []byte("later"))
	other.Grove("prune", "s3://parent", "--confirm")
	other.Grove("account", "remove", "leaver")
	other.Stop()

	w.restart(w.g.Flags...)
	w.g.Grove("sync")
	w.g.Grove("key", "create", "--account", "leaver", "--rights", "read")
	for _, bucket := range []string{"shared", "parent", "detached", w.g.Status().Conflicts[0].Branch} {
		w.ask("/" + bucket + "/k")
	}
}

// writeDisplacement has the remote lose a run, and another gateway write in its place.
func (w *storeWriter) writeDisplacement(remote string) {
	for _, path := range []string{"/displaced", "/displaced/lost", "/displaced/cut-off"} {
		w.do("PUT "+path, "")
		w.g.Grove("sync")
	}
	w.g.Stop()
	log := logOf(w.t, remote, "displaced")
	run := func(lsn int) string {
		return filepath.Join(remote, "logs", log, fmt.Sprintf("%016x/%016x", 0, lsn))
	}
	hidden := filepath.Join(w.t.TempDir(), "run")
	harness.Check(w.t, os.Remove(run(2)))
	harness.Check(w.t, os.Rename(run(3), hidden))
	other := harness.New(w.t, "--remote", "file://"+remote).With(w.g.Env...).Start()
	other.Client().Must(w.t, "PUT /displaced/k", []byte("another history"))
	other.Grove("sync")
	other.Stop()
	harness.Check(w.t, os.Rename(hidden, run(3)))

	w.g.Start().Grove("verify", "--remote", "--repair")
	w.g.Grove("sync")
	w.ask("/displaced")
	for _, conflict := range w.g.Status().Conflicts {
		w.ask("/" + conflict.Branch)
	}
}

// writeCheckpoint comes before the store has a remote, so that it also erases commits that were never published.
func (w *storeWriter) writeCheckpoint() {
	w.do("PUT /early", "")
	w.do("PUT /early/secret", "purged")
	w.g.Grove("purge", "s3://early/secret")
	w.do("PUT /early/k", "in a checkpoint")
	w.g.Grove("release", "create", "s3://early", "sealed")
	var checkpoint struct{ Name string }
	harness.Check(w.t, json.Unmarshal([]byte(w.g.Grove("checkpoint", "--json")), &checkpoint))
	w.g.Grove("anchor", "add", "s3://early", "held", "--checkpoint", checkpoint.Name)
	w.certify("s3://early", "sealed", "--checkpoint", checkpoint.Name)
	w.askGrove("anchor", "list", "s3://early")
	w.askGrove("release", "show", "s3://early", "sealed")
	w.ask("/early/k")
}

// writeUnpublished leaves writes that only the data folder has, in an open segment and in the redo file.
func (w *storeWriter) writeUnpublished() {
	w.restart("--region", "us-east-1")
	w.do("PUT /unpublished", "")
	w.put("/unpublished/k", []byte("acknowledged just before a crash"))
	w.put("/unpublished/redone", []byte("the first write to a segment syncs it, and later ones only the redo file"))
}

// twoFiles returns a tar whose headers are chunks of their own.
func twoFiles(t *testing.T) []byte {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for _, name := range []string{"first", "second"} {
		harness.Check(t, w.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: 4 * kib, Uname: "build", ModTime: time.Unix(1<<30, 0)}))
		_, err := w.Write(harness.Noise(name, 4*kib))
		harness.Check(t, err)
	}
	harness.Check(t, w.Close())
	return b.Bytes()
}
