// Package program reads the programs that derive objects: graphs of concat, slice
// and const over stored inputs. It touches no store.
package program

import (
	"bytes"
	"encoding/base64"
	"encoding/json"

	"github.com/grove/grove/internal/release"
)

// The limits of one program.
const (
	MaxSize     = 1 << 20 // of its text, in bytes
	MaxInputs   = 1000
	MaxNodes    = 4096
	MaxOperands = 65536 // of all its nodes together
	MaxOutputs  = 1000
	// MaxBytes bounds the size of each node, and of all outputs together.
	MaxBytes = 100 << 30

	maxName        = 128
	maxContentType = 256
)

// A Program derives objects in one bucket. Inputs and nodes share one space of names.
type Program struct {
	Bucket  string           `json:"bucket"`
	Inputs  map[string]Input `json:"inputs,omitempty"`
	Nodes   map[string]Node  `json:"nodes,omitempty"`
	Outputs []Output         `json:"outputs"`
}

// An Input selects a stored version.
type Input struct {
	Bucket    string `json:"bucket,omitempty"` // or a view; "" is the program's
	Key       string `json:"key"`
	VersionID string `json:"version_id,omitempty"` // "" is the current one
	SHA256    string `json:"sha256,omitempty"`     // that its bytes must have
}

// A Node has exactly one operation.
type Node struct {
	Concat []string `json:"concat,omitzero"`
	Slice  *Slice   `json:"slice,omitempty"`
	Const  *Const   `json:"const,omitempty"`
}

// A Slice is a range of an input or a node.
type Slice struct {
	Of     string `json:"of"`
	Offset int64  `json:"offset,omitempty"`
	Length *int64 `json:"length,omitempty"` // nil is up to the end
}

// A Const is bytes in the program itself, spelled in one of two ways.
type Const struct {
	Text   *string `json:"text,omitempty"`
	Base64 *string `json:"base64,omitempty"`
}

// An Output writes an input or a node to a key.
type Output struct {
	Key         string `json:"key"`
	From        string `json:"from"`
	ContentType string `json:"content_type,omitempty"`
}

// Bytes returns the constant's value.
func (c *Const) Bytes() ([]byte, error) {
	if c.Text != nil {
		return []byte(*c.Text), nil
	}
	return base64.StdEncoding.DecodeString(*c.Base64)
}

func (n Node) operands() []string {
	if n.Slice != nil {
		return []string{n.Slice.Of}
	}
	return n.Concat
}

// Canonical returns the program's JSON in one spelling, whatever the spacing,
// order of names and encoding of the file that it was read from.
func (p *Program) Canonical() []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(p) // It holds only texts and integers.
	return bytes.TrimSuffix(b.Bytes(), []byte("\n"))
}

// Hash returns the identity of the program with this canonical JSON.
func Hash(canonical []byte) release.Hash { return release.Identify("grove program v1", canonical) }
