package bundle

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/docpage"
	"github.com/grove/grove/internal/testbed/seeded"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func headOf(t testing.TB, files ...release.File) *Head {
	m := &release.Manifest{Files: files}
	encoded, err := m.Encode()
	check(t, err)
	id := release.ID(encoded)
	return &Head{Roots: []release.Import{{Name: "v1", ID: id}}, Manifests: map[release.Hash]*release.Manifest{id: m}}
}

// pack bundles one release, whose files are named a, b and so on.
func pack(t testing.TB, wrap func(io.Reader) io.Reader, contents ...[]byte) []byte {
	var files []release.File
	for i, content := range contents {
		files = append(files, release.File{Name: string(rune('a' + i)), Size: int64(len(content)), Hash: sha256.Sum256(content)})
	}
	var out bytes.Buffer
	check(t, Write(&out, headOf(t, files...), func(f *release.File) (io.ReadCloser, error) {
		return io.NopCloser(wrap(bytes.NewReader(contents[f.Name[0]-'a']))), nil
	}))
	return out.Bytes()
}

func asIs(r io.Reader) io.Reader { return r }

func verify(data []byte) error {
	r, err := NewReader(bytes.NewReader(data))
	if err != nil {
		return err
	}
	return r.Verify(bytes.NewReader(data))
}

func section(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// overlapping are files that repeat each other, themselves, and nothing.
func overlapping() [][]byte {
	a := seeded.Noise(1, 5<<20)
	return [][]byte{a, slices.Concat(a[:1<<20], []byte("inserted"), a[1<<20:]), a, nil, []byte("x"), bytes.Repeat(seeded.Noise(2, 200<<10), 10)}
}

func TestTheDocumentedBundles(t *testing.T) {
	_, documented := docpage.Read(t, "../../docs/internals/format/releases.md", "bundle")
	if got := pack(t, asIs, []byte("hello")); !bytes.Equal(got, documented[0]) {
		t.Errorf("the bundle is\n%x\nbut the page has\n%x", got, documented[0])
	}
	// This pins the chunker, and how records are cut and joined. It may never change within a version.
	const golden = "69f35589dc68437f6200257d6245bfa470282511b20e3e3649f6fec7dfa6e7a8"
	for _, wrap := range []func(io.Reader) io.Reader{asIs, iotest.HalfReader} {
		if got := fmt.Sprintf("%x", sha256.Sum256(pack(t, wrap, overlapping()...))); got != golden {
			t.Errorf("the bundle of overlapping files has the hash %s, want %s", got, golden)
		}
	}
}

func TestRepeatsAreStoredOnceAndFoundThroughTheIndex(t *testing.T) {
	contents := overlapping()
	data := pack(t, asIs, contents...)
	if distinct := 5<<20 + 200<<10; len(data) > distinct+400<<10 {
		t.Errorf("%d distinct bytes take %d", distinct, len(data))
	}
	check(t, verify(data))
	r, err := NewReader(bytes.NewReader(data))
	check(t, err)
	for i, f := range r.Manifests[r.Roots[0].ID].Files {
		var got bytes.Buffer
		if check(t, Extract(&got, section(data), &f)); !bytes.Equal(got.Bytes(), contents[i]) {
			t.Errorf("%s came out wrong", f.Name)
		}
	}
	data[len(data)/4]++
	if err := Extract(io.Discard, section(data), r.Manifests[r.Roots[0].ID].File("b")); !errors.Is(err, fault.Invalid) {
		t.Errorf("extracting an altered file: got %v", err)
	}
}

func TestEveryCutAndEveryAlteredByteIsRefused(t *testing.T) {
	data := pack(t, asIs, []byte("hello"), nil, seeded.Noise(1, 100))
	refused := func(what string, at int, data []byte) {
		if err := verify(data); !errors.Is(err, fault.Invalid) && !errors.Is(err, fault.TooLarge) {
			t.Fatalf("%s at %d: got %v", what, at, err)
		}
	}
	for i := range data {
		refused("cut", i, data[:i])
		for _, mask := range []byte{1, 0x80} {
			altered := slices.Clone(data)
			altered[i] ^= mask
			refused("altered", i, altered)
		}
	}
	refused("extended", len(data), append(data, 0))
}

func TestAFaultOfTheStreamIsReturnedAsItIs(t *testing.T) {
	data, broken := pack(t, asIs, []byte("hello")), errors.New("broken")
	for i := range len(data) + 1 {
		r, err := NewReader(io.MultiReader(bytes.NewReader(data[:i]), iotest.ErrReader(broken)))
		if err == nil {
			err = r.Verify(bytes.NewReader(data))
		}
		if !errors.Is(err, broken) {
			t.Fatalf("after %d of %d bytes: got %v", i, len(data), err)
		}
	}
}

func TestWrongContentIsNotPacked(t *testing.T) {
	for _, content := range []string{"hell", "jello"} {
		err := Write(io.Discard, headOf(t, release.File{Name: "a", Size: 5, Hash: sha256.Sum256([]byte("hello"))}),
			func(*release.File) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(content)), nil })
		if !errors.Is(err, fault.Corrupt) {
			t.Errorf("%s: got %v", content, err)
		}
	}
}

// counter is a Sink that reads only literals.
type counter struct{ bytes int64 }

func (c *counter) Add(p Piece, _ io.Writer) (err error) {
	if c.bytes += p.Length; p.Data != nil {
		_, err = io.Copy(io.Discard, p.Data)
	}
	return err
}

func (*counter) End(*release.File) error { return nil }

func TestCraftedRecordsAreRefused(t *testing.T) {
	head, err := headOf(t, release.File{Name: "a", Size: 1 << 50}).encode()
	check(t, err)
	first, at := append(order.AppendUint32([]byte{literal}, minRecord), make([]byte, minRecord)...), len(head)+literalHeader
	again := func(length, offset int) []byte {
		return order.AppendUint64(order.AppendUint32([]byte{repeat}, uint32(length)), uint64(offset))
	}
	for _, c := range []struct {
		records []byte
		says    string
	}{
		{bytes.Repeat(again(minRecord, at), 20_000), "expands past the limit"},
		{again(minRecord, at+1), "did not come before"},
		{again(minRecord, 0), "did not come before"},
		{again(minRecord, 1<<63-1), "did not come before"},
		{again(minRecord, -1), "malformed"},
		{again(1, at), "malformed"},
		{order.AppendUint32([]byte{literal}, 1<<32-1), "malformed"},
	} {
		r, err := NewReader(bytes.NewReader(slices.Concat(head, first, c.records)))
		check(t, err)
		var sink counter
		if err := r.Contents(&sink); err == nil || !strings.Contains(err.Error(), c.says) || sink.bytes > 70<<20 {
			t.Errorf("got %v after %d bytes, want an error that says %q", err, sink.bytes, c.says)
		}
	}
}

type zeros struct{}

func (zeros) Read(b []byte) (int, error) {
	clear(b)
	return len(b), nil
}

func TestAFileOfZerosIsPackedWithinTheLimitOnExpansion(t *testing.T) {
	const size = 200 << 20 // more than one chunk may be repeated for
	digest := sha256.New()
	_, _ = io.CopyN(digest, zeros{}, size)
	var out bytes.Buffer
	check(t, Write(&out, headOf(t, release.File{Name: "a", Size: size, Hash: release.Hash(digest.Sum(nil))}),
		func(*release.File) (io.ReadCloser, error) { return io.NopCloser(io.LimitReader(zeros{}, size)), nil }))
	if check(t, verify(out.Bytes())); out.Len() > 300<<10 {
		t.Errorf("it takes %d bytes", out.Len())
	}
}

func TestAClaimedLengthIsNotAllocated(t *testing.T) {
	data := order.AppendUint32(order.AppendUint32(order.AppendUint32(format.Append(nil), 0), 1), release.MaxSize)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := verify(data)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, fault.Invalid) || allocated > 1<<20 {
		t.Errorf("got %v, and allocated %d bytes", err, allocated)
	}
}
