//go:build outside

package integration

import (
	"bytes"
	"encoding/json"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/model"
)

func TestAReleaseTravelsBetweenStoresAndSyncsWithAWSCLI(t *testing.T) {
	t.Parallel()
	from, to := harness.New(t).Start(), harness.New(t).With("GROVE_ENCRYPTION_KEY="+strings.Repeat("5a", 32)).Start()
	awsFrom, shell := awsOf(from)
	shellTo := to.Shell()
	large := harness.Noise("release", 20*mib)
	files := map[string][]byte{"large.bin": large, "patched.bin": append([]byte("patch"), large...), "dir/a b+é.txt": []byte("text"), "empty": nil}
	from.MakeVersioned("builds")
	to.MakeVersioned("builds")
	to.MakeVersioned("mirror")
	for name, content := range files {
		shell.Write("tree/"+name, content)
	}
	tree := filepath.Join(shell.Home, "tree")
	create := func(g *harness.Gateway, address string) (r model.Release) {
		harness.Check(t, json.Unmarshal([]byte(g.Grove("release", "create", address, "v1", "--json")), &r))
		return r
	}

	// aws-cli sends the large files in parts, and the other store gets them whole.
	awsFrom("s3", "sync", tree, "s3://builds/app/")
	for name, content := range files {
		_, err := to.SDK().PutObject(t.Context(), &s3.PutObjectInput{Bucket: new("builds"), Key: &name, Body: bytes.NewReader(content)})
		harness.Check(t, err)
	}
	made := create(from, "s3://builds/app/")
	data := []byte(from.Grove("bundle", "pack", "s3://builds", "v1"))
	if create(to, "s3://builds").ID != made.ID || to.Grove("bundle", "pack", "s3://builds", "v1") != string(data) {
		t.Fatal("the same files give another id or another bundle in the second store")
	}
	if len(data) > len(large)+mib {
		t.Errorf("two files that share 20 MiB take %d bytes", len(data))
	}

	altered := slices.Clone(data)
	altered[len(altered)/2] ^= 1
	for says, bad := range map[string][]byte{"cut off": data[:len(data)-1], "does not have the hash": altered, "not a Grove bundle": large} {
		if _, stderr, err := shellTo.Try("grove", "bundle", "unpack", shellTo.Write("bad.bundle", bad), "s3://mirror"); err == nil || !strings.Contains(stderr, says) {
			t.Errorf("got %v and %q, want an error that says %q", err, stderr, says)
		}
	}
	if listed := to.Grove("release", "list", "s3://mirror"); listed != "" {
		t.Fatalf("a bad bundle left %s", listed)
	}

	if said := to.Grove("bundle", "unpack", shellTo.Write("v1.bundle", data), "s3://mirror"); !strings.Contains(said, made.ID.String()) {
		t.Fatalf("unpacked as %s, not as %s", said, made.ID)
	}
	to.Grove("alias", "set", "s3://mirror", "stable", "v1")
	to.Kill()
	awsTo, shellTo := awsOf(to.Start())
	fetched := filepath.Join(shellTo.Home, "fetched")
	awsTo("s3", "sync", "s3://mirror--at-stable", fetched)
	if !maps.Equal(digestTree(t, fetched), digestTree(t, tree)) {
		t.Error("the fetched release differs from the tree")
	}
}
