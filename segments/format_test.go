package segments_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"lukechampine.com/blake3"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/segments/internal/frame"
	"github.com/grove/grove/segments/internal/pack"
	"github.com/grove/grove/segments/internal/tree"
)

func formatPage(t *testing.T) string {
	page, err := os.ReadFile("../docs/format/segments.md")
	check(t, err)
	return string(page)
}

func TestDocumentedSegment(t *testing.T) {
	_, example, _ := strings.Cut(formatPage(t), "```hex\n")
	example, _, _ = strings.Cut(example, "```")
	documented, err := hex.DecodeString(regexp.MustCompile(`#.*|\s`).ReplaceAllString(example, ""))
	check(t, err)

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
	ref, err = twice.Finish()
	check(t, err)
	written := slices.Concat(batch.Bytes, layout.Footer(pack.Small, 1, batch.Entries))
	if !bytes.Equal(written, documented) {
		t.Fatalf("the code writes\n%x", written)
	}

	name := pack.Name(blake3.Sum256(documented)).String()
	key := "segments/" + name[:2] + "/" + name[2:]
	if !strings.Contains(formatPage(t), key) {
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
	for label, part := range map[string]bool{"an object": false, "a part": true} {
		ref, err := h.Write(t.Context(), bytes.NewReader(data), segments.WriteOptions{Size: -1, Part: part})
		check(t, err)
		if row := fmt.Sprintf("| As %s | %d | `%v` |", label, ref.Height, ref.Root); !strings.Contains(formatPage(t), row) {
			t.Errorf("the page lacks the row\n%s", row)
		}
	}
}
