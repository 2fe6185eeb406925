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

func (s *scan) wrappedJSON(magic string) func([]byte) {
	return func(b []byte) { s.noteJSON(magic, s.unwrap(magic, b)) }
}

func (s *scan) unhex(text string) []byte {
	b, err := hex.DecodeString(text)
	s.check(err)
	return b
}

func (s *scan) noteValue(kind string, value any) {
	switch value := value.(type) {
	case map[string]any:
		s.noteObject(kind, value)
	case []any:
		for _, item := range value {
			s.noteValue(kind, item)
		}
	default:
		s.noteIf(value != nil && value != "" && value != false && value != 0.0, kind)
	}
}

func (s *scan) noteObject(kind string, object map[string]any) {
	for name, value := range object {
		switch kind {
		case "key.role.issuer_keys", "upkeep.spared": // Their names are an issuer's, or ids of content.
			s.note("%s", kind)
		case "image.purged", "key.role.claims": // Their names are keys or claims.
			s.noteValue(kind, value)
		case "delivery.buckets", "delivery.losses": // They have an object for each log.
			ofLog, _ := value.(map[string]any)
			for field, value := range ofLog {
				s.noteValue(kind+"."+field, value)
			}
		default:
			s.noteValue(kind+"."+name, value)
		}
	}
}
