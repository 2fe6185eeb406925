//go:build outside

package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/s3call"
)

// awsOf returns aws-cli with its default settings. The endpoint is a flag, since old versions know no variable for it.
func awsOf(g *harness.Gateway) (run func(args ...string) string, shell *harness.Shell) {
	shell = g.Shell()
	return func(args ...string) string {
		return shell.Run("aws", append([]string{"--endpoint-url", g.Endpoint()}, args...)...)
	}, shell
}

// goSource returns a folder of the Go toolchain's own source.
func goSource(shell *harness.Shell, folder string) string {
	return filepath.Join(strings.TrimSpace(shell.Run("go", "env", "GOROOT")), "src", folder)
}

func TestAWSCLIHistorySurvivesALostGateway(t *testing.T) {
	t.Parallel()
	g := harness.New(t).On(testbed.StartServer(t).Endpoint, "store").Start()
	aws, shell := awsOf(g)
	tree := filepath.Join(shell.Home, "tree")
	for _, folder := range []string{"crypto", "go", "net"} {
		harness.Check(t, os.CopyFS(filepath.Join(tree, folder), os.DirFS(goSource(shell, folder))))
	}
	shell.Write("tree/large.bin", harness.Noise("large", 200*mib))
	aws("s3", "mb", "s3://source")
	aws("s3api", "put-bucket-versioning", "--bucket", "source", "--versioning-configuration", "Status=Enabled")
	aws("s3", "sync", tree, "s3://source")
	first := digestTree(t, tree)

	for _, name := range []string{"net/http/server.go", "go/ast/ast.go", "large.bin"} {
		shell.Write("tree/"+name, []byte("overwritten: "+name))
	}
	harness.Check(t, os.RemoveAll(filepath.Join(tree, "net", "rpc")))
	aws("s3", "sync", "--delete", tree, "s3://source")
	second := digestTree(t, tree)
	if output := aws("s3", "sync", "--delete", tree, "s3://source"); output != "" {
		t.Errorf("a sync of an unchanged tree did this:\n%.1000s", output)
	}

	// Each file is there as it was first, and under that, as it is now or as deleted.
	before := g.Versions()
	wanted := 0
	for key, digest := range first {
		wanted++
		if second[key] != digest {
			wanted++
		}
	}
	for _, v := range before {
		_, exists := second[v.Key]
		if v.Latest && (v.Marker == exists || v.SHA256 != second[v.Key]) || !v.Latest && v.SHA256 != first[v.Key] {
			t.Errorf("no such file was synced: %+v", v)
		}
	}
	if t.Logf("%d files, %d versions", len(first), len(before)); len(before) != wanted || len(first) < 2000 {
		t.Errorf("want %d versions, of some thousands of files", wanted)
	}

	g.Grove("sync")
	g.Lose()
	harness.SameVersions(t, g.Start().Versions(), before)
}

func TestAWSCLINearCopyInParts(t *testing.T) {
	t.Parallel()
	checkNearCopy(t, func(g *harness.Gateway, key string, content []byte) {
		aws, shell := awsOf(g)
		aws("s3", "cp", shell.Write(key, content), "s3://bkt/"+key)
		if etag := g.Client().Must(t, "HEAD /bkt/"+key, nil).Header.Get("ETag"); !strings.Contains(etag, "-2") {
			t.Errorf("the ETag %s is not that of parts of 8 MiB", etag)
		}
	})
}

func TestAWSCLICopiesAndPresigns(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	aws, shell := awsOf(g)
	g.MakeVersioned("from")
	g.MakeVersioned("into")
	content := harness.Noise(1, 20*mib)
	aws("s3", "cp", shell.Write("file", content), "s3://from/"+awkwardKey)
	aws("s3", "cp", "s3://from/"+awkwardKey, "s3://into/"+awkwardKey)
	if got := aws("s3", "cp", "s3://into/"+awkwardKey, "-"); got != string(content) {
		t.Errorf("the copy has %d bytes that differ", len(got))
	}
	if versions := g.Versions(); versions[0].ETag != versions[1].ETag || !strings.HasSuffix(versions[1].ETag, `-3"`) {
		t.Errorf("the copy is not of the same three parts: %+v", versions)
	}

	link := strings.TrimPrefix(strings.TrimSpace(aws("s3", "presign", "s3://into/"+awkwardKey)), g.Endpoint())
	stranger := s3call.Client{Endpoint: g.Endpoint()}
	if !bytes.Equal(stranger.Must(t, "GET "+link, nil).Body, content) {
		t.Error("the presigned URL gives other bytes")
	}
	if reply := stranger.Try(t, "GET "+strings.Replace(link, "/into/", "/from/", 1), nil); reply.OK() {
		t.Error("the presigned URL works for another bucket")
	}
}
