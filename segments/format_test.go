package segments_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"lukechampine.com/blake3"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/testbed/docpage"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/format/tree"
)

const formatPage = "../docs/internals/format/segments.md"

func TestDocumentedSegment(t *testing.T) {
	page, examples := docpage.Read(t, formatPage, "hex")
	documented := examples[0]
	layout := pack.NewLayout(nil)
	batch := pack.Batch{Bytes: layout.Header(pack.Small, [16]byte([]byte("0123456789abcdef")))}
	hello := frame.NewChunk([]byte("hello"), false)
	batch.Encode(layout, hello)
	twice := tree.Builder{Store: func(list frame.Chunk) error {
		batch.Encode(layout, list)
		return nil
	}}
	ref := content.Ref{Root: hello.Hash, Size: 5}
	check(t, errors.Join(twice.Add(ref), twice.Add(ref)))
	ref, err := twice.Finish()
	check(t, err)
	written := slices.Concat(batch.Bytes, layout.Footer(pack.Small, 1, batch.Entries))
	if !bytes.Equal(written, documented) {
		t.Fatalf("the code writes\n%x", written)
	}

	name := pack.Name(blake3.Sum256(documented)).String()
	key := "segments/" + name[:2] + "/" + name[2:]
	if !strings.Contains(page, key) {
		t.Errorf("the page does not name %s", key)
	}
	far := memremote.New()
	far.Set(key, documented)
	newNode(t, segments.Options{Remote: far}).expect(ref, []byte("hellohello"))
}

func TestDocumentedContentIDs(t *testing.T) {
	data := make([]byte, 4*mib)
	_, err := io.ReadFull(blake3.New(32, nil).XOF(), data)
	check(t, err)
	h := newNode(t, segments.Options{}).NewHold()
	defer h.Release()
	page, _ := docpage.Read(t, formatPage, "hex")
	for label, part := range map[string]bool{"an object": false, "a part": true} {
		ref, err := h.Write(t.Context(), bytes.NewReader(data), segments.WriteOptions{Size: -1, Part: part})
		check(t, err)
		if row := fmt.Sprintf("| As %s | %d | `%v` |", label, ref.Height, ref.Root); !strings.Contains(page, row) {
			t.Errorf("the page lacks the row\n%s", row)
		}
	}
}
