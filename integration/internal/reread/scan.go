package reread

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"testing"
)

// A scan is one pass over a store: the file that is being read, the kinds of record that it has met, and the test that a flaw fails.
// The scans of keys, content, hashes, rows and logs build on it, each on those before.
type scan struct {
	t     testing.TB
	dir   string
	path  string // of the file that is being read
	kinds map[string]bool
}

func (s *scan) want(ok bool, format string, args ...any) {
	s.t.Helper()
	if !ok {
		s.t.Fatalf("%s: %s", s.path, fmt.Sprintf(format, args...))
	}
}

func (s *scan) check(err error) {
	s.t.Helper()
	s.want(err == nil, "%v", err)
}

func (s *scan) note(format string, args ...any) { s.kinds[fmt.Sprintf(format, args...)] = true }

func (s *scan) noteIf(met bool, kind string) {
	if met {
		s.kinds[kind] = true
	}
}

// noteJSON notes the fields of a document, and also decodes it into any given values.
func (s *scan) noteJSON(kind string, document []byte, into ...any) {
	var value any
	for _, target := range append(into, &value) {
		err := json.Unmarshal(document, target)
		s.want(err == nil, "%s is %q: %v", kind, document, err)
	}
	s.noteValue(kind, value)
}

func (s *scan) noteValue(kind string, value any) {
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

func (s *scan) wrappedJSON(magic string) func([]byte) {
	return func(b []byte) { s.noteJSON(magic, s.unwrap(magic, b)) }
}

func (s *scan) unhex(text string) []byte {
	b, err := hex.DecodeString(text)
	s.check(err)
	return b
}
