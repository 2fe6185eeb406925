// Package arboricx has the codecs of Arboricx's typed objects: tree terms, Merkle nodes and
// view contracts. Nothing in it recurses, so a tree or a type may have any depth.
// docs/internals/format/modules.md describes the bytes.
package arboricx

import (
	"crypto/sha256"
	"fmt"
	"hash"

	"github.com/grove/grove/internal/fault"
)

// A Kind says how a payload is read.
type Kind string

// The kinds whose payloads are checked. All others are opaque.
const (
	Term     Kind = "arboricx.tree-term.v1"
	Node     Kind = "arboricx.merkle.node.v1"
	Contract Kind = "arboricx.view-contract.type.v1"
)

// A Hash is the SHA-256 of a kind, a zero byte and a payload.
type Hash = [sha256.Size]byte

// Sum returns the hash of a payload, without checking it.
func (k Kind) Sum(payload []byte) Hash {
	return sha256.Sum256(append(append([]byte(k), 0), payload...))
}

// A flaw is the first place at which a payload is not of its kind.
type flaw struct {
	offset int64
	what   string
}

func flawAt[N int | int64](offset N, format string, args ...any) *flaw {
	return &flaw{int64(offset), fmt.Sprintf(format, args...)}
}

func (f *flaw) in(k Kind) error {
	if f == nil {
		return nil
	}
	return fault.Invalid.Errorf("malformed %s at offset %d: %s", k, f.offset, f.what)
}

// A Checker hashes and checks the payload that is written to it. It holds no more than MaxContract bytes.
type Checker struct {
	kind   Kind
	digest hash.Hash
	term   termScanner
	held   []byte // the start of a node or a contract
}

// NewChecker returns a Checker for one payload.
func NewChecker(k Kind) *Checker {
	c := &Checker{kind: k, digest: sha256.New()}
	c.digest.Write(append([]byte(k), 0))
	return c
}

// Write never fails: Sum tells what was wrong.
func (c *Checker) Write(b []byte) (int, error) {
	switch c.kind {
	case Term:
		c.term.scan(b)
	case Node, Contract:
		c.held = append(c.held, b[:min(len(b), MaxContract+1-len(c.held))]...)
	}
	return c.digest.Write(b)
}

// Sum returns the payload's hash, and an error with the offset of its first fault if it is malformed.
func (c *Checker) Sum() (Hash, error) {
	var f *flaw
	switch c.kind {
	case Term:
		f = c.term.end()
	case Node:
		f = checkNode(c.held)
	case Contract:
		f = checkContract(c.held)
	}
	return Hash(c.digest.Sum(nil)), f.in(c.kind)
}
