// Package reread is a second reader of Grove's stored formats. It follows
// docs/internals/format.md and shares no code with the product, so what it decodes shows
// that the docs are enough, and that they are right. Bytes that it does not
// understand, or that are left over, fail the test.
package reread

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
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

type store struct {
	t        testing.TB
	secrets  Secrets
	dir      string
	path     string // of the file that is being read
	dataKey  key
	frames   map[[32]byte]frame
	segments map[[32]byte][]byte
	rings    map[string]key
	hashes   map[place]hash
	later    []func() // what needs every keyring
	kinds    map[string]bool
}

// Kinds decodes every file of a data folder and its remote, which lie in dir as
// data and remote, and returns the kinds of record that it met. A JSON field
// counts only where it is not zero, and is named by its path after a dot.
func Kinds(t testing.TB, dir string, secrets Secrets) []string {
	s := &store{t: t, dir: dir, secrets: secrets, frames: map[[32]byte]frame{}, segments: map[[32]byte][]byte{}, rings: map[string]key{}, hashes: map[place]hash{}, kinds: map[string]bool{}}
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
		{`(remote|` + folder + `)/grove`, s.marker},
		{`(remote|` + folder + `)/segments/[0-9a-f]{2}/[0-9a-f]{62}`, s.segment},
		{`remote/index/head`, s.indexHead},
		{`remote/index/[0-9a-f]{32}`, s.indexPiece},
		{`data/segments/open/[^/]+`, s.openSegment},
		{`data/redo/` + number, s.redoFile},
		{`(remote|` + folder + `)/volumes/[^/]+`, s.wrappedJSON("GRVB")},
		{folder + `/logs/[0-9a-f]{32}/` + number, s.logFile},
		{folder + `/logs/[0-9a-f]{32}/\.hashes`, s.hashFile},
		{`remote/logs/[0-9a-f]{32}/` + number + `/` + number, s.run},
		{`remote/logs/[0-9a-f]{32}/folds/` + number + `-` + number + `-` + number, s.run},
		{`remote/logs/[0-9a-f]{32}/boundary`, s.logBoundary},
		{`remote/damaged/logs/[0-9a-f]{32}/` + number + `-[0-9a-f]{32}`, func([]byte) { s.note("damaged run") }},
		{`(remote|data)/uses/[0-9a-f]{32}`, s.uses},
		{folder + `/secrets/keyring-[a-z2-7]+`, s.keyringCopy},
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
	for _, do := range s.later {
		do()
	}
	return slices.Sorted(maps.Keys(s.kinds))
}

func (s *store) want(ok bool, format string, args ...any) {
	s.t.Helper()
	if !ok {
		s.t.Fatalf("%s: %s", s.path, fmt.Sprintf(format, args...))
	}
}

func (s *store) check(err error) {
	s.t.Helper()
	s.want(err == nil, "%v", err)
}

func (s *store) note(format string, args ...any) { s.kinds[fmt.Sprintf(format, args...)] = true }

func (s *store) noteIf(met bool, kind string) {
	if met {
		s.kinds[kind] = true
	}
}

// noteJSON notes the fields of a document, and also decodes it into any given values.
func (s *store) noteJSON(kind string, document []byte, into ...any) {
	var value any
	for _, target := range append(into, &value) {
		err := json.Unmarshal(document, target)
		s.want(err == nil, "%s is %q: %v", kind, document, err)
	}
	s.noteValue(kind, value)
}

func (s *store) noteValue(kind string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for name, field := range value {
			if kind == "image.purged" || kind == "delivery.buckets" || kind == "delivery.losses" || kind == "key.role.claims" { // Their names are keys, logs or claims.
				s.noteValue(kind, field)
			} else {
				s.noteValue(kind+"."+name, field)
			}
		}
	case []any:
		for _, item := range value {
			s.noteValue(kind, item)
		}
	default:
		s.noteIf(value != nil && value != "" && value != false && value != 0.0, kind)
	}
}

func (s *store) wrappedJSON(magic string) func([]byte) {
	return func(b []byte) { s.noteJSON(magic, s.unwrap(magic, b)) }
}

func (s *store) unhex(text string) []byte {
	b, err := hex.DecodeString(text)
	s.check(err)
	return b
}

func (s *store) marker(b []byte) {
	var m struct {
		StoreID    string `json:"store_id"`
		WrappedKey []byte `json:"wrapped_key"`
	}
	if s.noteJSON("GRVM", s.unwrap("GRVM", b), &m); m.WrappedKey != nil {
		dataKey := s.open(key(s.secrets.EncryptionKey).derive("key wrapping"), m.WrappedKey, s.unhex(m.StoreID))
		s.want(s.dataKey == nil || bytes.Equal(s.dataKey, dataKey), "the markers have different keys")
		s.dataKey = dataKey
	}
}

func (s *store) label(b []byte) {
	var positions map[string]uint64
	s.check(json.Unmarshal(s.unwrap("GRVC", b), &positions))
	s.noteIf(len(positions) > 0, "GRVC")
}
