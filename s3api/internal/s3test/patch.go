package s3test

import (
	"strings"

	"github.com/grove/grove/internal/patch"
)

// Chunks returns the list of a base's chunks.
func Chunks(base string) string {
	var list strings.Builder
	if err := patch.WriteChunks(&list, strings.NewReader(base), int64(len(base))); err != nil {
		panic(err)
	}
	return list.String()
}

// Patch returns the patch that makes content of a base.
func Patch(base, content string) string {
	var b strings.Builder
	chunks, err := patch.ReadChunks(strings.NewReader(Chunks(base)))
	if err == nil {
		_, err = patch.Write(&b, strings.NewReader(content), int64(len(content)), chunks)
	}
	if err != nil {
		panic(err)
	}
	return b.String()
}
