package logs

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/binding"
	"github.com/grove/grove/logs/internal/journal"
	"github.com/grove/grove/logs/internal/trail"
)

// A Run is consecutive commits in one remote object. A stub is a run that has
// lost its commits, which an image covers. A fold is a run that stands for several.
type Run struct {
	First, Last uint64
	Commits     [][]byte // nil in a stub
	Note        []byte   // the publisher's hint to followers; folds, stubs and MendRemote drop it

	before Hash           // of the commit that it follows; unknown in format 1
	nonce  ID             // tells one writer's attempt from every other
	digest binding.Digest // of a stub's commits
	marks  []trail.Entry  // the hashes that a stub keeps
	ends   []uint64       // the last LSNs of the runs that a fold with commits stands for
	object object         // that holds it

	format1 bool
}

// The stored form of a run. The CRC covers all that comes before it. Version 1
// has no before, and no marks.
//
//	"GRVR" 2 | log id:16 | fingerprint:8 | first:8 | payload, sealed | CRC:4
//	payload:   last:8 | nonce:16 | digest:16 | form:1 | before:16 | content, as it is or as one zstd frame
//	content:   varint length, note | for each commit: varint length, commit
//	a stub's:  varint length, note | for each mark, from the last: varint distance from the one before or from last, hash:16
//	a fold's note: for each run that it stands for, varint count of commits
var runFormat = codec.Format{Name: "log run", Magic: "GRVR", Version: 2}

const (
	formStub = iota
	formRaw
	formZstd
)

const (
	runLead     = binding.Size + 8
	formAt      = 8 + len(ID{}) + binding.DigestSize
	payloadLead = formAt + 1 + len(Hash{})
	// leadSize bytes tell one run from another: they reach the nonce, or that of the sealing.
	leadSize = 64
	// bareStubSize is the length of a plain stub with one mark and no note. A listed run of that length is taken for
	// such a stub without being read. The only other run that has it holds a single commit of 16 bytes, or 32 in version 1.
	bareStubSize = codec.HeaderSize + runLead + payloadLead + 2 + len(Hash{}) + crc32.Size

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

// hashAt returns what the run says of the commit at an LSN, which may be the one before it.
func (r *Run) hashAt(id *binding.Identity, lsn uint64) Hash {
	switch {
	case lsn+1 == r.First:
		return r.before
	case lsn < r.First || lsn > r.Last:
		return Hash{}
	case !r.isStub():
		return hashOf(id, lsn, r.Commits[lsn-r.First])
	case r.First == r.Last && len(r.marks) == 0:
		return r.digest.Bytes()
	}
	return trail.Find(r.marks, lsn)
}

// after returns the part of the run after an LSN within it. Part of a stub has no known digest.
func (r *Run) after(id *binding.Identity, lsn uint64) *Run {
	part := &Run{First: lsn + 1, Last: r.Last, Note: r.Note, before: r.hashAt(id, lsn), object: r.object}
	part.marks = slices.DeleteFunc(slices.Clone(r.marks), func(mark trail.Entry) bool { return mark.LSN <= lsn })
	part.ends = slices.DeleteFunc(r.innerEnds(), func(end uint64) bool { return end <= lsn })
	if !r.isStub() {
		part.Commits = r.Commits[part.First-r.First:]
	}
	return part
}

// republishedTag starts the nonce of a run that was published again. Nothing tells where the runs that it replaces had ended.
const republishedTag = "\x00\x00\x00\x00\x00\x00\x00\x01"

// innerEnds returns the last LSNs of the runs that this one replaces. In a run that was published again, any LSN may have been one.
func (r *Run) innerEnds() (ends []uint64) {
	if string(r.nonce[:len(republishedTag)]) != republishedTag {
		return slices.Clone(r.ends)
	}
	for i := range r.Commits {
		ends = append(ends, r.First+uint64(i))
	}
	return ends
}

// runEnds returns the LSNs within the run at which another gateway's published commits may end.
func (r *Run) runEnds() []uint64 {
	ends := r.innerEnds()
	for _, mark := range r.marks {
		ends = append(ends, mark.LSN)
	}
	return slices.Compact(append(ends, r.Last))
}

// stubThrough returns a stub of the run up to an LSN, which can still show a gateway that it stands on this history.
func (r *Run) stubThrough(id *binding.Identity, lsn uint64) *Run {
	stub := &Run{First: r.First, Last: lsn, before: r.before}
	for _, end := range append(slices.DeleteFunc(r.runEnds(), func(end uint64) bool { return end >= lsn }), lsn) {
		if hash := r.hashAt(id, end); hash != (Hash{}) {
			stub.marks = append(stub.marks, trail.Entry{LSN: end, Hash: hash})
		}
	}
	return stub
}

func (r *Run) encodeEnds() (note []byte) {
	last := r.First - 1
	for _, end := range r.ends {
		note, last = codec.AppendUint(note, end-last), end
	}
	return note
}

// unfold checks a fold against its name, and reads its note, which is not for followers.
func (r *Run) unfold(at link) error {
	if r.Last != at.last || r.isStub() != at.isStubFold() {
		return fault.Corrupt.Errorf("it is not the fold that its name says")
	}
	fields := codec.NewReader(r.Note)
	for end := r.First - 1; fields.Len() > 0; r.ends = append(r.ends, end) {
		count := fields.Uint()
		if count == 0 || count > r.Last-end {
			return fault.Corrupt.Errorf("its runs do not fit it")
		}
		end += count
	}
	r.Note = nil
	return nil
}

func (r *Run) encode(id *binding.Identity) []byte {
	payload := r.digest.Append(append(binary.LittleEndian.AppendUint64(nil, r.Last), r.nonce[:]...))
	payload = journal.Pack(codec.AppendBytes(append(append(payload, formRaw), r.before[:]...), r.Note), r.Commits)
	if content := payload[payloadLead:]; r.isStub() {
		payload[formAt] = formStub
		later := r.Last
		for _, mark := range slices.Backward(r.marks) {
			payload, later = append(codec.AppendUint(payload, later-mark.LSN), mark.Hash[:]...), mark.LSN
		}
	} else if len(content) >= minCompressed {
		if packed := compressor().EncodeAll(content, bytes.Clone(payload[:payloadLead])); len(packed) < len(payload) {
			payload = packed
			payload[formAt] = formZstd
		}
	}
	b := runFormat.Append(make([]byte, 0, bareStubSize+len(payload)+id.Overhead()))
	b = id.Seal(binary.LittleEndian.AppendUint64(id.Append(b), r.First), payload, runFormat, r.First)
	return binary.LittleEndian.AppendUint32(b, codec.CRC(0, b))
}

// decodeRun decodes the object that is named by first.
func decodeRun(stored []byte, id *binding.Identity, first uint64) (*Run, error) {
	b, err := runFormat.Unwrap(stored)
	if err != nil {
		return nil, err
	}
	if len(b) < runLead || binary.LittleEndian.Uint64(b[binding.Size:]) != first {
		return nil, fault.Corrupt.Errorf("it does not start at LSN %d", first)
	}
	if err := id.Check(b[:binding.Size]); err != nil {
		return nil, err
	}
	if b, err = id.Open(b[runLead:], runFormat, first); err != nil {
		return nil, err
	}
	contentAt, format1 := payloadLead, stored[codec.HeaderSize-1] == 1
	if format1 {
		contentAt = formAt + 1
	}
	if len(b) < contentAt {
		return nil, fault.Corrupt.Errorf("it is cut short")
	}
	r := &Run{First: first, Last: binary.LittleEndian.Uint64(b), nonce: ID(b[8:]), digest: binding.ParseDigest(b[24:]), format1: format1}
	copy(r.before[:], b[formAt+1:contentAt])
	form, content := b[formAt], b[contentAt:]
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
	for later := r.Last; form == formStub && fields.Len() > len(Hash{}); {
		distance := fields.Uint()
		if distance > later-first || distance == 0 && len(r.marks) > 0 {
			return nil, fault.Corrupt.Errorf("its hashes do not fit it")
		}
		later -= distance
		r.marks = append(r.marks, trail.Entry{LSN: later})
		fields.Fill(r.marks[len(r.marks)-1].Hash[:])
	}
	slices.Reverse(r.marks)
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
