// Package reread is a second reader of Grove's stored formats. It follows
// docs/internals/format.md and shares no code with the product, so what it decodes shows
// that the docs are enough, and that they are right. Bytes that it does not
// understand, or that are left over, fail the test.
package reread

import (
	"encoding/json"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// Secrets open a store.
type Secrets struct {
	EncryptionKey []byte // nil for a plain store
	RootSecret    string // the last one
	CustomerKey   []byte // of every object under SSE-C
}

// Kinds decodes every file of a data folder and its remote, which lie in dir as
// data and remote, and returns the kinds of record that it met. A JSON field
// counts only where it is not zero, and is named by its path after a dot.
func Kinds(t testing.TB, dir string, secrets Secrets) []string {
	s := &scan{t: t, dir: dir, kinds: map[string]bool{}}
	keys := &keyScan{scan: s, secrets: secrets, rings: map[string]key{}}
	contents := &contentScan{scan: s, keys: keys, frames: map[[32]byte]frame{}, segments: map[[32]byte][]byte{}}
	hashes := &hashScan{scan: s, keys: keys, known: map[place]hash{}}
	logs := &logScan{s, keys, contents, hashes, &rowScan{s, keys, contents, hashes}}
	unread := map[string][]byte{}
	s.check(fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.Contains(name, "/") {
			unread[name], err = os.ReadFile(path.Join(dir, name))
		}
		return err
	}))
	const folder, number = `(data|data/checkpoints/[^/]+)`, `[0-9a-f]{16}`
	// In this order, as the marker has the key, and rows lead to content.
	for _, files := range []struct {
		pattern string
		read    func([]byte)
	}{
		{`(remote|` + folder + `)/grove`, keys.marker},
		{`(remote|` + folder + `)/segments/[0-9a-f]{2}/[0-9a-f]{62}`, contents.segment},
		{`remote/index/head`, contents.indexHead},
		{`remote/index/[0-9a-f]{32}`, contents.indexPiece},
		{`data/segments/open/[^/]+`, contents.openSegment},
		{`data/redo/` + number, s.redoFile},
		{`(remote|` + folder + `)/volumes/[^/]+`, s.wrappedJSON("GRVB")},
		{folder + `/logs/[0-9a-f]{32}/` + number, logs.logFile},
		{folder + `/logs/[0-9a-f]{32}/\.hashes`, hashes.hashFile},
		{`remote/logs/[0-9a-f]{32}/` + number + `/` + number, logs.run},
		{`remote/logs/[0-9a-f]{32}/folds/` + number + `-` + number + `-` + number, logs.run},
		{`remote/logs/[0-9a-f]{32}/boundary`, logs.logBoundary},
		{`remote/damaged/logs/[0-9a-f]{32}/` + number + `-[0-9a-f]{32}`, func([]byte) { s.note("damaged run") }},
		{`data/damaged/[^/]+-[0-9a-f]{32}/(main|images)/[^/]+`, func([]byte) { s.note("damaged log") }},
		{`(remote|data)/uses/[0-9a-f]{32}`, keys.uses},
		{folder + `/secrets/keyring-[a-z2-7]+`, keys.keyringCopy},
		{folder + `/root-key`, s.wrappedJSON("GRRK")},
		{folder + `/endpoint`, s.wrappedJSON("GREP")},
		{folder + `/findings`, s.wrappedJSON("GRVV")},
		{folder + `/jobs`, s.wrappedJSON("GRVJ")},
		{folder + `/repacking`, s.wrappedJSON("GRRP")},
		{folder + `/deliverer`, s.wrappedJSON("GRWN")},
		{`data/checkpoints/[^/]+\.label`, s.label},
		{`data/index/.*|data/.*\.tmp|data/lock|data/reserve|remote/\.lock`, func([]byte) {}},
	} {
		pattern := regexp.MustCompile("^(" + files.pattern + ")$")
		for _, s.path = range slices.Sorted(maps.Keys(unread)) {
			if pattern.MatchString(s.path) {
				files.read(unread[s.path])
				delete(unread, s.path)
			}
		}
	}
	s.want(len(unread) == 0, "the layout lacks %q", slices.Collect(maps.Keys(unread)))
	for _, do := range keys.later {
		do()
	}
	return slices.Sorted(maps.Keys(s.kinds))
}

func (s *scan) label(b []byte) {
	var positions map[string]uint64
	s.check(json.Unmarshal(s.unwrap("GRVC", b), &positions))
	s.noteIf(len(positions) > 0, "GRVC")
}
