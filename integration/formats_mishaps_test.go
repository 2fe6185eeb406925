package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
)

// A mishap is a small kept store of what only a fault or a kill leaves. It is written only under
// -keep-formats, so its writer may be slow. Its check says what every later release must make of it.
type mishap struct{ write, check func(site) }

var mishaps = map[string]mishap{
	"upgraded":    {writeUpgraded, checkUpgraded},
	"displaced":   {writeDisplaced, checkDisplaced},
	"unsettled":   {writeUnsettled, checkUnsettled},
	"unfinished":  {writeUnfinished, checkUnfinished},
	"left":        {writeLeft, checkLeft},
	"misdated":    {writeMisdated, checkMisdated},
	"repacking":   {writeRepacking, checkRepacking},
	"damaged":     {writeDamaged, checkDamaged},
	"verifying":   {writeVerifying, checkVerifying},
	"undelivered": {writeUndelivered, checkUndelivered},
}

func keepMishaps(t *testing.T, release string) {
	for name, m := range mishaps {
		t.Run("writing "+name, func(t *testing.T) {
			s := site{t, t.TempDir()}
			m.write(s)
			keepFolder(t, s.dir, filepath.Join("testdata/formats", release+"-mishaps", name+".zip"))
		})
	}
}

func keptMishaps(t *testing.T) []string {
	keepIfAsked(t)
	archives, err := filepath.Glob("testdata/formats/*-mishaps/*.zip")
	if err != nil || len(archives) < len(mishaps) {
		t.Fatalf("the kept mishaps are %v, %v", archives, err)
	}
	return archives
}

func TestKeptStoresOfMishapsAreUnderstood(t *testing.T) {
	t.Parallel()
	for _, archive := range keptMishaps(t) {
		name := strings.TrimSuffix(filepath.Base(archive), ".zip")
		t.Run(filepath.Base(filepath.Dir(archive))+" "+name, func(t *testing.T) {
			mishaps[name].check(site{t, unzip(t, archive)})
		})
	}
}

// A site is the folder of a mishap, with the store's data and remote in it.
type site struct {
	*testing.T
	dir string
}

func (s site) path(names ...string) string { return filepath.Join(s.dir, filepath.Join(names...)) }

// has reports whether a file of the site is there, and holds a text.
func (s site) has(name, text string) bool {
	b, err := os.ReadFile(s.path(name))
	return err == nil && strings.Contains(string(b), text)
}

// alone returns a gateway on the site's data folder that has no remote.
func (s site) alone(flags ...string) *harness.Gateway {
	g := harness.New(s.T, flags...).With("GROVE_NO_UPKEEP=verify,repack,free")
	g.Data = s.path("data")
	return g
}

// own returns a gateway on the site's data folder and remote.
func (s site) own(flags ...string) *harness.Gateway {
	return s.alone(flags...).With("GROVE_REMOTE=file://" + s.path("remote"))
}

// fresh returns a gateway on the site's remote, with an empty folder.
func (s site) fresh(flags ...string) *harness.Gateway {
	return folderRemote{s.T, s.path("remote")}.gateway(flags...).With("GROVE_NO_UPKEEP=verify,repack,free")
}

// proxy returns a way to a remote under the prefix "store", and a function that copies that remote to the site.
func (s site) proxy() (_ *testbed.Proxy, remote string, keep func()) {
	server := testbed.StartServer(s.T)
	remote = filepath.Join(server.Dir, "store")
	return server.StartProxy(s.T, 1), remote, func() { harness.Check(s.T, os.CopyFS(s.path("remote"), os.DirFS(remote))) }
}

// create makes a bucket with objects whose bytes follow from their paths.
func (s site) create(g *harness.Gateway, bucket string, keys ...string) {
	s.Helper()
	g.Client().Must(s.T, "PUT /"+bucket, nil)
	s.put(g, bucket, keys...)
}

func (s site) put(g *harness.Gateway, bucket string, keys ...string) {
	s.Helper()
	for _, key := range keys {
		harness.Check(s.T, putNoise(s.Context(), g.Client(), "/"+bucket+"/"+key, 2*kib))
	}
}

// want checks that a bucket has just these keys, as put wrote them.
func (s site) want(g *harness.Gateway, bucket string, keys ...string) {
	s.Helper()
	wantKeys(s.T, g, bucket, keys...)
	for _, key := range keys {
		harness.Check(s.T, checkNoise(s.Context(), g.Client(), "/"+bucket+"/"+key, 2*kib))
	}
}

// only returns the one file that matches a pattern.
func (s site) only(pattern string) string {
	s.Helper()
	paths, err := filepath.Glob(s.path(pattern))
	if err != nil || len(paths) != 1 {
		s.Fatalf("%s matches %q, %v", pattern, paths, err)
	}
	return paths[0]
}
