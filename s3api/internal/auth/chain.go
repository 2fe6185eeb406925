package auth

import (
	"crypto/sha256"
	"encoding/hex"
)

// A Chain checks the signatures of a body's chunks and trailer. Each covers the
// one before it, starting from the request's, so none can be moved or left out.
type Chain struct {
	signer   *signer
	stamp    string
	previous signature
}

// Chain returns a new chain, or nil unless the request has a signature of version 4.
func (id *Identity) Chain() *Chain {
	if id.chain.signer == nil {
		return nil
	}
	return new(id.chain)
}

// Chunk checks the signature of the next chunk, given the SHA-256 of its bytes.
func (c *Chain) Chunk(sum [sha256.Size]byte, claimed string) error {
	return c.next("-PAYLOAD", emptyHash+"\n", sum, claimed)
}

// Trailer checks the signature of the trailer, given its "name:value\n" lines.
func (c *Chain) Trailer(lines []byte, claimed string) error {
	return c.next("-TRAILER", "", sha256.Sum256(lines), claimed)
}

func (c *Chain) start(canonicalSum [sha256.Size]byte, claimed string) (ok bool) {
	buffer := takeBuffer()
	defer buffer.release()
	c.previous, ok = c.signer.verify(c.appendRequest(buffer.b[:0], canonicalSum), claimed)
	return ok
}

func (c *Chain) next(kind, extra string, sum [sha256.Size]byte, claimed string) error {
	stringToSign := func(b []byte) []byte {
		b = append(append(c.appendPreamble(b, kind), c.previous[:]...), '\n')
		return hex.AppendEncode(append(b, extra...), sum[:])
	}
	buffer := takeBuffer()
	defer buffer.release()
	sig, ok := c.signer.verify(stringToSign(buffer.b[:0]), claimed)
	if !ok {
		return mismatch(string(stringToSign(nil)))
	}
	c.previous = sig
	return nil
}

// appendRequest appends the string that the request itself signs.
func (c *Chain) appendRequest(b []byte, canonicalSum [sha256.Size]byte) []byte {
	return hex.AppendEncode(c.appendPreamble(b, ""), canonicalSum[:])
}

func (c *Chain) appendPreamble(b []byte, kind string) []byte {
	b = append(append(append(b, V4...), kind...), '\n')
	b = append(append(b, c.stamp...), '\n')
	return append(append(b, c.signer.scope...), '\n')
}
