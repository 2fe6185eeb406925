// Package transcript collects what a server writes while a test reads it.
package transcript

import (
	"strings"
	"sync"
)

// A Text is an io.Writer that is safe for concurrent use.
type Text struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *Text) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(b)
}

// String returns all that was written so far.
func (t *Text) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}
