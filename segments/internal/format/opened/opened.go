// Package opened sees inside gzip and zip. It turns content into its text, and gives each chunk a recipe that rebuilds it from that text.
//
// The opened form, or text, of some content is its bytes with each DEFLATE stream replaced by its plain bytes.
// Everything else, such as headers, trailers and a tar around them, stays in the text as it is.
// The text does not depend on how the content is cut. docs/internals/format/recipes.md has the format.
package opened

import (
	"iter"

	"github.com/grove/grove/segments/internal/format/opened/match"
	"github.com/grove/grove/segments/internal/format/opened/recipe"
)

// A Recipe rebuilds one chunk from the text between From and To alone. That range includes the window that it needs, and may be empty.
type Recipe struct {
	From, To int64
	Data     []byte
}

// A Sink takes what Open finds.
type Sink interface {
	// Text takes the next bytes of the opened form. They are valid only during the call.
	// If the content ends within a stream, a little text may follow the last chunk.
	Text(b []byte) error
	// Wants is asked just before each call of Chunk. A recipe that is not wanted is not made, which saves most of the time.
	Wants() bool
	// Chunk is called once for each chunk, in order, and only after Text has reached recipe.To. The bytes are the chunk's own, valid only
	// during the call; the recipe may be kept. It is nil if it is not wanted, or the chunk holds no DEFLATE bits, or would need more than MaxText bytes of text.
	// floor promises that no later recipe has a From below it.
	Chunk(chunk []byte, recipe *Recipe, floor int64) error
}

// MaxText is the most text that a recipe needs.
const MaxText = match.MaxText

// The errors of Rebuild.
var (
	ErrMisfit = recipe.ErrMisfit
	ErrNewer  = recipe.ErrNewer
)

// Open reads content as the chunks in which it is stored: up to 128 KiB each, cut anywhere, and valid until the next is asked for.
// Its only errors are those of the chunks and the sink. A stream ends where it stops being DEFLATE, and the rest is text as it stands.
func Open(chunks iter.Seq2[[]byte, error], sink Sink) error {
	rec := newRecorder()
	defer rec.release()
	p := newParser(sink.Text, rec)
	defer p.release()
	for chunk, err := range chunks {
		if err != nil {
			return err
		}
		if err := p.feed(chunk); err != nil {
			return err
		}
		if err := sink.Chunk(chunk, rec.recipe(chunk, p, sink.Wants()), p.floor()); err != nil {
			return err
		}
	}
	return p.finish()
}

// Text gives the same text as Open, at the speed of inflating. It returns how many bytes of the input were DEFLATE bits.
func Text(chunks iter.Seq2[[]byte, error], text func([]byte) error) (deflated int64, err error) {
	p := newParser(text, nil)
	defer p.release()
	for chunk, err := range chunks {
		if err == nil {
			err = p.feed(chunk)
		}
		if err != nil {
			return p.deflated(), err
		}
	}
	err = p.finish()
	return p.deflated(), err
}

// Rebuild fills chunk exactly. Any recipe or text, however wrong, gives an error or wrong bytes in bounded time. It is safe for concurrent use.
func Rebuild(chunk, data, text []byte) error { return recipe.Rebuild(chunk, data, text) }
