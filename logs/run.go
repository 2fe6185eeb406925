package logs

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/identity"
	"github.com/grove/grove/logs/internal/journal"
)

// A Run is consecutive commits in one remote object. A stub is a run that has
// lost its commits, which an image covers.
type Run struct {
	First, Last uint64
	Commits     [][]byte // nil in a stub
	Note        []byte   // the publisher's hint to followers; Stub and RepairRemote drop it

	nonce  ID              // tells one writer's attempt from every other
	digest identity.Digest // of a stub's commits
}

// The stored form of a run. The CRC covers all that comes before it.
//
//	"GRVR" 1 | log id:16 | fingerprint:8 | first:8 | payload, sealed | CRC:4
//	payload:   last:8 | nonce:16 | digest:16 | form:1 | content, as it is or as one zstd frame
//	content:   varint length, note | for each commit: varint length, commit
var runFormat = codec.Format{Name: "log run", Magic: "GRVR", Version: 1}

const (
	formStub = iota
	formRaw
	formZstd
)

const (
	runLead     = identity.Size + 8
	payloadLead = 8 + len(ID{}) + identity.DigestSize + 1
	// bareStubSize is the length of a plain stub without a note. Every other run is longer.
	bareStubSize = codec.HeaderSize + runLead + payloadLead + 1 + crc32.Size

	maxRunCommits  = 1 << 16
	maxContentSize = maxGroupSize + maxNoteSize + binary.MaxVarintLen32
	maxRunSize     = maxContentSize + 1<<10

	minCompressed = 256 // shorter content gains too little
	zstdWindow    = 4 << 20
)

func (r *Run) isStub() bool { return r.Commits == nil }

// newRun returns a run of at least one commit.
func newRun(first uint64, commits [][]byte, note []byte) *Run {
	return &Run{First: first, Last: first + uint64(len(commits)) - 1, Commits: commits, Note: note, nonce: NewID()}
}

// after returns the part of the run after an LSN within it. Part of a stub has no known digest.
func (r *Run) after(lsn uint64) *Run {
	part := &Run{First: lsn + 1, Last: r.Last, Note: r.Note}
	if !r.isStub() {
		part.Commits = r.Commits[part.First-r.First:]
	}
	return part
}

func (r *Run) encode(id *identity.Identity) []byte {
	payload := r.digest.Append(append(binary.LittleEndian.AppendUint64(nil, r.Last), r.nonce[:]...))
	payload = journal.Pack(codec.AppendBytes(append(payload, formRaw), r.Note), r.Commits)
	if content := payload[payloadLead:]; r.isStub() {
		payload[payloadLead-1] = formStub
	} else if len(content) >= minCompressed {
		if packed := compressor().EncodeAll(content, bytes.Clone(payload[:payloadLead])); len(packed) < len(payload) {
			payload = packed
			payload[payloadLead-1] = formZstd
		}
	}
	b := runFormat.Append(make([]byte, 0, bareStubSize+len(payload)+id.Overhead()))
	b = id.Seal(binary.LittleEndian.AppendUint64(id.Append(b), r.First), payload, runFormat, r.First)
	return binary.LittleEndian.AppendUint32(b, codec.CRC(0, b))
}

// decodeRun decodes the object that is named by first.
func decodeRun(b []byte, id *identity.Identity, first uint64) (*Run, error) {
	b, err := runFormat.Unwrap(b)
	if err != nil {
		return nil, err
	}
	if len(b) < runLead || binary.LittleEndian.Uint64(b[identity.Size:]) != first {
		return nil, fault.Corrupt.Errorf("it does not start at LSN %d", first)
	}
	if err := id.Check(b[:identity.Size]); err != nil {
		return nil, err
	}
	if b, err = id.Open(b[runLead:], runFormat, first); err != nil {
		return nil, err
	}
	if len(b) < payloadLead {
		return nil, fault.Corrupt.Errorf("it is cut short")
	}
	r := &Run{First: first, Last: binary.LittleEndian.Uint64(b), nonce: ID(b[8:]), digest: identity.ParseDigest(b[24:])}
	form, content := b[payloadLead-1], b[payloadLead:]
	if r.Last < first || r.Last >= journal.MaxLSN/2 || form > formZstd || form != formStub && r.Last-first >= maxRunCommits {
		return nil, fault.Corrupt.Errorf("it claims LSNs %d to %d in form %d", first, r.Last, form)
	}
	if form == formZstd {
		if content, err = decompress(content); err != nil {
			return nil, err
		}
	}
	fields := codec.NewReader(content)
	if r.Note = fields.Bytes(); form != formStub {
		if r.Commits, err = journal.Unpack(fields.Take(fields.Len()), int(r.Last-first+1)); err != nil {
			return nil, err
		}
	}
	if err := fields.Finish("run"); err != nil {
		return nil, err
	}
	if err := checkSizes(r.Commits, r.Note); err != nil {
		return nil, fault.Corrupt.Errorf("%s", err.Error())
	}
	return r, nil
}

// The options are constants, so neither constructor can fail.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(zstdWindow),
			zstd.WithEncoderConcurrency(2), zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true))
		return e
	})
	decompressors = sync.Pool{New: func() any {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(2*zstdWindow))
		return d
	}}
)

// decompress streams, so that memory follows the bytes that really come out and no declared size.
func decompress(packed []byte) ([]byte, error) {
	d := decompressors.Get().(*zstd.Decoder)
	defer decompressors.Put(d)
	var content []byte
	err := d.Reset(bytes.NewReader(packed))
	if err == nil {
		content, err = io.ReadAll(io.LimitReader(d, maxContentSize+1))
	}
	_ = d.Reset(nil) // Lets go of packed.
	if err != nil {
		return nil, fault.Corrupt.Errorf("it does not decompress: %w", err)
	}
	if len(content) > maxContentSize {
		return nil, fault.Corrupt.Errorf("it expands past %d bytes", maxContentSize)
	}
	return content, nil
}
