package redo

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"iter"
	"math"

	"github.com/grove/grove/internal/codec"
)

// A file is named by its salt. It starts with the format's header and the CRC of that, and goes on with records.
//
//	record  salt:8 | length:4 | write… | CRC:4
//	write   varint length | path | varint offset | varint length | bytes | varint length | mark
//
// The length is that of the writes, and the CRC covers all of the record before it.
var fileFormat = codec.Format{Name: "redo file", Magic: "GRRD", Version: 1}

const (
	headerSize = codec.HeaderSize + crc32.Size
	recordLead = len(salt{}) + 4
)

// A salt is random for each file, so that no bytes that a client has sent can pass for a record.
type salt [8]byte

func appendRecord(b []byte, s salt, writes ...Write) []byte {
	start := len(b)
	b = append(append(b, s[:]...), 0, 0, 0, 0)
	for _, w := range writes {
		b = codec.AppendBytes(codec.AppendUint(codec.AppendBytes(b, w.Path), w.Offset), w.Bytes)
		b = codec.AppendBytes(b, w.Mark)
	}
	binary.LittleEndian.PutUint32(b[start+len(s):], uint32(len(b)-start-recordLead))
	return binary.LittleEndian.AppendUint32(b, codec.CRC(0, b[start:]))
}

// writesIn yields the writes of every sound record, passing over whatever lies between them.
func writesIn(b []byte, s salt) iter.Seq[Write] { return leadingWritesIn(b, s, math.MaxInt) }

// leadingWritesIn is writesIn for the first so many writes of each record.
func leadingWritesIn(b []byte, s salt, most int) iter.Seq[Write] {
	return func(yield func(Write) bool) {
		for at := bytes.Index(b, s[:]); at >= 0; at = bytes.Index(b, s[:]) {
			writes, length := decodeRecord(b[at:])
			b = b[at+max(length, 1):]
			for _, w := range writes[:min(most, len(writes))] {
				if !yield(w) {
					return
				}
			}
		}
	}
}

// decodeRecord returns a length of 0 unless a sound record starts b.
func decodeRecord(b []byte) (writes []Write, length int) {
	if len(b) < recordLead {
		return nil, 0
	}
	end := int64(recordLead) + int64(binary.LittleEndian.Uint32(b[len(salt{}):]))
	if end+crc32.Size > int64(len(b)) || codec.CRC(0, b[:end]) != binary.LittleEndian.Uint32(b[end:]) {
		return nil, 0
	}
	r := codec.NewReader(b[recordLead:end])
	for r.Len() > 0 {
		writes = append(writes, Write{Path: r.Text(), Offset: r.Size(), Bytes: r.Bytes(), Mark: r.Bytes()})
	}
	if r.Finish("redo record") != nil {
		return nil, 0
	}
	return writes, int(end) + crc32.Size
}
