package patch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/grove/grove/internal/fault"
)

func noise(seed byte, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listOf(t testing.TB, base []byte) []byte {
	var list bytes.Buffer
	check(t, WriteChunks(&list, iotest.HalfReader(bytes.NewReader(base)), int64(len(base))))
	return list.Bytes()
}

func patchOf(t testing.TB, base, content []byte) (patch []byte, reused int64) {
	chunks, err := ReadChunks(bytes.NewReader(listOf(t, base)))
	check(t, err)
	var b bytes.Buffer
	reused, err = Write(&b, bytes.NewReader(content), int64(len(content)), chunks)
	check(t, err)
	return b.Bytes(), reused
}

// A cost is what was asked of a base.
type cost struct{ opens, bytes int64 }

func apply(patch, base []byte) (content []byte, c cost, _ error) {
	ranges := &Ranges{Size: int64(len(base)), Open: func(offset, length int64) (io.ReadCloser, error) {
		c.opens, c.bytes = c.opens+1, c.bytes+length
		return io.NopCloser(bytes.NewReader(base[offset : offset+length])), nil
	}}
	defer ranges.Close()
	r, err := NewReader(bytes.NewReader(patch), ranges, ranges.Size)
	if err != nil {
		return nil, c, err
	}
	content, err = io.ReadAll(r)
	return content, c, err
}

func TestAnyEditComesBack(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		piece := func() []byte {
			size := r.IntN(1 << r.IntN(20))
			return [][]byte{noise(byte(r.Uint32()), size), make([]byte, size), bytes.Repeat([]byte("words "), size/6)}[r.IntN(3)]
		}
		base := slices.Concat(piece(), piece(), piece())
		var content []byte
		for range r.IntN(12) {
			from := r.IntN(len(base) + 1)
			content = append(content, [][]byte{piece(), base[from:][:r.IntN(len(base)-from+1)], base}[r.IntN(3)]...)
		}
		patch, _ := patchOf(t, base, content)
		if got, _, err := apply(patch, base); err != nil || !bytes.Equal(got, content) {
			t.Fatalf("seed %d: %d bytes came back as %d: %v", seed, len(content), len(got), err)
		}
	}
}

func TestAPatchIsAsLongAsTheChange(t *testing.T) {
	const size = 10 << 20
	base := noise(1, size)
	scattered := slices.Clone(base)
	for i := 0; i < size; i += 2 << 10 { // more than a block has steps
		scattered[i]++
	}
	for name, c := range map[string]struct {
		content   []byte
		mostBytes int
	}{
		"the same":   {base, 200},
		"insertion":  {slices.Concat(base[:size/3], []byte("new"), base[size/3:]), 4 << 10},
		"swapped":    {slices.Concat(base[size/2:], base[:size/2]), 8 << 10},
		"scattered":  {scattered, size / 2},
		"only zeros": {make([]byte, size), size / 500},
	} {
		patch, _ := patchOf(t, base, c.content)
		got, cost, err := apply(patch, base)
		if err != nil || !bytes.Equal(got, c.content) || len(patch) > c.mostBytes || cost.opens > 30 || cost.bytes > 3*size {
			t.Errorf("%s: a patch of %d bytes asked %+v of its base: %v", name, len(patch), cost, err)
		}
	}
	var same bytes.Buffer
	check(t, WriteSame(&same, bytes.NewReader(base), size))
	if got, _, err := apply(same.Bytes(), base); err != nil || !bytes.Equal(got, base) || same.Len() > 200 {
		t.Errorf("the patch of an equal file has %d bytes: %v", same.Len(), err)
	}
}

func TestDamageNeverGivesOtherBytes(t *testing.T) {
	base := noise(1, 8<<10)
	content := slices.Concat(base[:3000], []byte(strings.Repeat("new ", 50)), base[3000:])
	patch, _ := patchOf(t, base, content)
	for i := range patch {
		if _, _, err := apply(patch[:i], base); !errors.Is(err, fault.Invalid) {
			t.Fatalf("cut to %d bytes: %v", i, err)
		}
		flipped := slices.Clone(patch)
		flipped[i] ^= 1 << (i % 8)
		if got, _, err := apply(flipped, base); err == nil && !bytes.Equal(got, content) { // Padding means nothing.
			t.Fatalf("a flip of byte %d gives other content", i)
		}
	}
	if _, _, err := apply(append(patch, 0), base); !errors.Is(err, fault.Invalid) {
		t.Errorf("a byte after the end: %v", err)
	}
	base[100]++
	if _, _, err := apply(patch, base); !errors.Is(err, fault.Precondition) {
		t.Errorf("another base: %v", err)
	}
	r, err := NewReader(bytes.NewReader(patch), bytes.NewReader(base[:100]), int64(len(base)))
	check(t, err)
	if _, err := io.ReadAll(r); !errors.Is(err, fault.Precondition) {
		t.Errorf("a base that has shrunk: %v", err)
	}
}

// spell writes a patch of one block, with no regard for the rules.
func spell(size int64, packed []byte, steps ...step) []byte {
	le := binary.LittleEndian
	b := le.AppendUint32(le.AppendUint32(appendHeader(nil, patchMagic, size), uint32(len(steps))), uint32(len(packed)))
	for _, s := range steps {
		b = le.AppendUint64(le.AppendUint32(le.AppendUint32(b, uint32(s.literal)), uint32(s.length)), uint64(s.offset))
	}
	return append(b, packed...)
}

func TestAShortPatchCannotAskForMuch(t *testing.T) {
	const size = 1 << 20
	base, all := noise(1, size), step{length: size}
	zeros := encoder().EncodeAll(make([]byte, 2*maxLiteral), nil)
	for says, patch := range map[string][]byte{
		"more than 2 times":      spell(1<<40, nil, all, all, all),
		"from a base of":         spell(size, nil, step{length: size, offset: 1}),
		"bytes at -1":            spell(size, nil, step{length: 1, offset: -1}),
		"gives 0 bytes":          spell(size, nil, step{}),
		"has 0 steps":            spell(size, nil),
		"has 4097 steps":         spell(size, nil, slices.Repeat([]step{{length: 1}}, maxSteps+1)...),
		"where 10 are left":      spell(10, nil, all),
		"literal bytes into 100": spell(size, zeros[:100], step{literal: maxLiteral}),
		"does not unpack":        spell(size, zeros, step{literal: maxLiteral}),
		"this is no patch":       spell(-1, nil, all),
		"has version 2":          append([]byte(patchMagic+"\x02"), make([]byte, 8)...),
	} {
		if _, cost, err := apply(patch, base); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), says) || cost.opens > 0 {
			t.Errorf("want an error that says %q before any read, got %v after %+v", says, err, cost)
		}
	}
}

func TestAListMustFitItsBase(t *testing.T) {
	list := listOf(t, noise(1, 8<<10))
	for name, bad := range map[string][]byte{
		"cut short":     list[:len(list)-1],
		"goes on":       append(slices.Clone(list), 0),
		"empty chunk":   append(appendHeader(nil, chunksMagic, 10), make([]byte, entrySize)...),
		"past its base": append(appendHeader(nil, chunksMagic, 10), list[headerSize:][:entrySize]...),
	} {
		if _, err := ReadChunks(bytes.NewReader(bad)); !errors.Is(err, fault.Invalid) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzReaders(f *testing.F) {
	base := noise(1, 8<<10)
	patch, _ := patchOf(f, base, slices.Concat(base[4000:], []byte("new"), base))
	f.Add(patch)
	f.Add(listOf(f, base))
	f.Fuzz(func(t *testing.T, input []byte) {
		if content, _, _ := apply(input, base); len(content) > maxCopies*len(base)+maxInflation*len(input) {
			t.Fatalf("%d bytes gave %d", len(input), len(content))
		}
		if chunks, err := ReadChunks(bytes.NewReader(input)); err == nil {
			_, err := Write(io.Discard, bytes.NewReader(base), int64(len(base)), chunks)
			check(t, err)
		}
	})
}
