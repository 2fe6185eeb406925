package segments_test

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

func TestContentReadsBackInAnyRange(t *testing.T) {
	for _, key := range []*crypt.Key{crypt.NewKey(), nil}[:shortOr(1, 2)] {
		n := newNode(t, segments.Options{Key: key, SegmentSize: 512 * kib})
		stored := make(map[content.Ref][]byte)
		for i, size := range []int{0, 1, 4 * kib, 20 * kib, 128 * kib, 248*kib - 1, 248 * kib, 248*kib + 1, shortOr(3*mib/2, 3*mib)} {
			for _, data := range [][]byte{seeded.Noise(uint64(i), size), prose(uint64(i), size), make([]byte, size)} {
				stored[n.put(data)] = data
			}
		}
		for range 2 {
			for ref, data := range stored {
				n.expect(ref, data)
				from, to := ref.Size/3, ref.Size-ref.Size/5
				r, err := n.Open(t.Context(), ref, from, to-from)
				check(t, err)
				got, err := io.ReadAll(r)
				if check(t, errors.Join(err, r.Close())); !bytes.Equal(got, data[from:to]) {
					t.Fatalf("bytes %d to %d of %d are wrong", from, to, ref.Size)
				}
				_, err = n.read(ref, 1, ref.Size)
				wantKind(t, err, fault.Invalid)
			}
			n.crash(0, 0)
		}
	}
}

func TestContentIDDependsOnTheBytesAlone(t *testing.T) {
	data := prose(1, 3*mib)
	want := newNode(t, segments.Options{}).put(data)
	n := newNode(t, segments.Options{Key: crypt.NewKey()})
	for _, hint := range []int64{-1, 0, 5000, 100 * mib} {
		h := n.NewHold()
		var tee bytes.Buffer
		r := iotest.DataErrReader(iotest.HalfReader(bytes.NewReader(data)))
		ref, err := h.Write(t.Context(), r, segments.WriteOptions{Size: hint, Tee: &tee})
		if check(t, err); ref != want || !bytes.Equal(tee.Bytes(), data) {
			t.Errorf("with the hint %d: got %v and a tee of %d bytes, want %v", hint, ref, tee.Len(), want)
		}
		h.Release()
	}
}

type failingWriter struct{ err error }

func (w failingWriter) Write([]byte) (int, error) { return 0, w.err }

func TestWriteReturnsTheErrorsOfItsInputAndTee(t *testing.T) {
	n := newNode(t, segments.Options{})
	h := n.NewHold()
	defer h.Release()
	for _, size := range []int{100, 2 * mib} {
		cutOff := io.MultiReader(bytes.NewReader(seeded.Noise(1, size)), iotest.ErrReader(io.ErrUnexpectedEOF))
		if _, err := h.Write(t.Context(), cutOff, segments.WriteOptions{Size: -1}); err != io.ErrUnexpectedEOF { //nolint:errorlint // It must come back unwrapped.
			t.Errorf("cut off after %d bytes: got %v", size, err)
		}
		_, err := h.Write(t.Context(), bytes.NewReader(seeded.Noise(1, size)), segments.WriteOptions{Size: -1, Tee: failingWriter{fault.Denied}})
		wantKind(t, err, fault.Denied)
	}
}

func TestShiftedPartsAddLittle(t *testing.T) {
	const parts, partSize = 12, mib
	n := newNode(t, segments.Options{})
	upload := func(data []byte) int64 {
		h := n.NewHold()
		defer h.Release()
		var refs []content.Ref
		for part := range slices.Chunk(data, partSize) {
			ref, err := h.Write(t.Context(), bytes.NewReader(part), segments.WriteOptions{Size: int64(len(part)), Part: true})
			check(t, err)
			refs = append(refs, ref)
		}
		whole, err := h.Concat(t.Context(), refs)
		check(t, err)
		n.expect(whole, data)
		return n.Stats().Bytes
	}
	data := seeded.Noise(1, parts*partSize)
	first := upload(data)
	added := upload(slices.Insert(data, 50_000, seeded.Noise(2, 100)...)) - first
	if t.Logf("added %d bytes", added); added > 64*kib+parts*20*kib {
		t.Errorf("100 inserted bytes added %d", added)
	}
}

func TestSliceSharesChunks(t *testing.T) {
	n := newNode(t, segments.Options{})
	data := seeded.Noise(1, 4*mib)
	ref := n.put(data)
	before := n.Stats().Bytes
	h := n.NewHold()
	defer h.Release()
	slice, err := h.Slice(t.Context(), ref, 1000, 3*mib)
	check(t, err)
	n.expect(slice, data[1000:][:3*mib])
	if added := n.Stats().Bytes - before; added > 128*kib {
		t.Errorf("the slice added %d bytes", added)
	}
}

func TestEndlessAppendsKeepTheTreeLow(t *testing.T) {
	n := newNode(t, segments.Options{})
	var whole content.Ref
	var want []byte
	for i := range uint64(300) {
		h := n.NewHold()
		want = append(want, seeded.Noise(i, 10)...)
		var err error
		whole, err = h.Concat(t.Context(), []content.Ref{whole, n.put(seeded.Noise(i, 10))})
		if check(t, err); whole.Height > 32 {
			t.Fatalf("height %d after %d appends", whole.Height, i)
		}
		h.Release()
	}
	n.expect(whole, want)
}

func TestUnknownContentIsAbsent(t *testing.T) {
	n := newNode(t, segments.Options{Remote: memremote.New()})
	ref := content.Ref{Root: content.Hash{1}, Size: 10}
	_, err := n.read(ref, 0, 10)
	wantKind(t, err, fault.Absent)
	h := n.NewHold()
	defer h.Release()
	_, err = h.Keep(t.Context(), ref)
	wantKind(t, err, fault.Absent)
}

func TestStalledClientsStarveNobody(t *testing.T) {
	n := newNode(t, segments.Options{})
	var stalled sync.WaitGroup
	defer stalled.Wait()
	for i := range uint64(40) {
		r, w := io.Pipe()
		defer w.CloseWithError(io.ErrUnexpectedEOF)
		stalled.Go(func() {
			h := n.NewHold()
			defer h.Release()
			_, _ = h.Write(t.Context(), r, segments.WriteOptions{Size: -1})
		})
		_, err := w.Write(seeded.Noise(i%2, 300*kib))
		check(t, err)
	}
	data := seeded.Noise(99, 3*mib)
	n.expect(n.put(data), data)
}

func TestEncryptionHidesContentAndHashes(t *testing.T) {
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far, Key: crypt.NewKey()})
	secret := seeded.Noise(1, 200)
	ref := n.put(secret)
	n.publish()
	stored := n.files(segmentDir)
	maps.Copy(stored, far.Objects(""))
	for path, data := range stored {
		if bytes.Contains(data, secret[:16]) || bytes.Contains(data, ref.Root[:16]) {
			t.Errorf("%s shows the content or its hash", path)
		}
	}
	newNode(t, n.options).expect(ref, secret)

	// A wrong key must not be taken for damage, which would discard the open segment.
	unsealed := newNode(t, segments.Options{Key: n.options.Key})
	unsealed.put(secret)
	for _, key := range []*crypt.Key{nil, crypt.NewKey()} {
		_, err := segments.Open(segments.Options{FS: unsealed.powerCut(0, 0), Dir: segmentDir, IndexDir: indexDir, Key: key})
		wantKind(t, err, fault.WrongKey)
	}
}
