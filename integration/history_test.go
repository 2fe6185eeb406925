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
	"github.com/grove/grove/internal/testbed"
)

func TestAWSCLIRestoresADeletedTreeFromAView(t *testing.T) {
	t.Parallel()
	g := harness.New(t).On(testbed.StartServer(t).Endpoint, "store").Start()
	aws, shell := awsOf(g)
	tree := filepath.Join(shell.Home, "tree")
	harness.Check(t, os.CopyFS(tree, os.DirFS(goSource(shell, "container"))))
	shell.Write("tree/in parts.bin", harness.Noise("in parts", 20*mib))
	aws("s3", "mb", "s3://trees")
	aws("s3", "sync", tree, "s3://trees")
	if output := g.Grove("publish", tree, "s3://trees"); !strings.Contains(output, "Uploaded 0 files") {
		t.Errorf("a publish of what aws-cli had uploaded printed:\n%s", output)
	}
	view := fmt.Sprint("s3://trees--at-", g.Status().Buckets[0].LSN)
	aws("s3", "rm", "--recursive", "s3://trees")
	g.Grove("fork", view, "s3://fork")
	g.Grove("sync")

	restore := func(source string) {
		t.Helper()
		aws, _ := awsOf(g)
		restored := t.TempDir()
		if aws("s3", "sync", source, restored); !maps.Equal(digestTree(t, restored), digestTree(t, tree)) {
			t.Errorf("%s is not the tree that was deleted", source)
		}
	}
	restore(view)
	g.Lose()
	g.Start()
	restore(view)
	g.Grove("rollback", "s3://trees", "--to", strings.TrimPrefix(view, "s3://trees--at-"))
	restore("s3://trees")
	restore("s3://fork")
}
