package publish

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/grove/grove/cmd/grove/internal/alike"
	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/patch"
)

// A transfer counts the bytes that a file took on the wire, and those that its base gave.
type transfer struct{ sent, reused int64 }

// tryPatch stages content as a patch, if it has a base. Whatever goes wrong, the caller sends it whole, and so meets any fault that lasts.
func (r *run) tryPatch(ctx context.Context, key string, c content, header http.Header) (_ transfer, staged bool) {
	if r.Whole || c.size < leastPatched || r.unpatchable.Load() {
		return transfer{}, false
	}
	base, found := r.bases.choose(r.Source, key, c.size)
	if !found {
		return transfer{}, false
	}
	call := api.CallWithin(r.transaction).With("key", key).With("base_bucket", r.bases.bucket).With("base_key", base.Key).With("base_etag", base.ETag)
	call.Header = header
	read := &tally{to: r.progress}
	source := io.TeeReader(cli.Interruptible(ctx, c.whole()), read)

	var moved transfer
	same, err := c.equals(ctx, base)
	switch {
	case err != nil, !same && c.size < alike.LeastToList:
		return transfer{}, false
	case same:
		moved, err = r.stagePatch(ctx, call, c.size, func(to io.Writer) (int64, error) { return c.size, patch.WriteSame(to, source, c.size) })
	default:
		var chunks *patch.Chunks
		if chunks, err = r.listChunks(ctx, base); err == nil {
			moved, err = r.stagePatch(ctx, call, c.size, func(to io.Writer) (int64, error) { return patch.Write(to, source, c.size, chunks) })
		}
	}
	if err == nil {
		return moved, true
	}
	if code := api.CodeOf(err); code == "NoSuchRoute" || code == "NotImplemented" {
		r.unpatchable.Store(true)
	}
	r.progress.Add(-read.count)
	return transfer{sent: moved.sent}, false
}

func (r *run) listChunks(ctx context.Context, base api.File) (*patch.Chunks, error) {
	list, err := api.ListChunks.Open(ctx, r.client, api.On(r.bases.bucket).With("key", base.Key).With("etag", base.ETag))
	if err != nil {
		return nil, err
	}
	defer list.Close()
	return patch.ReadChunks(list)
}

// stagePatch sends what write makes of content of this size: in one piece if that is small, and else while it is being made.
func (r *run) stagePatch(ctx context.Context, call api.Call, size int64, write func(io.Writer) (reused int64, _ error)) (moved transfer, err error) {
	if size < alike.LeastToList {
		var whole bytes.Buffer
		if moved.reused, err = write(&whole); err == nil {
			call.Body, call.Size, moved.sent = &whole, int64(whole.Len()), int64(whole.Len())
			_, err = api.StagePatch.Do(ctx, r.client, call, nil)
		}
		return moved, err
	}
	body, to := io.Pipe()
	var writing sync.WaitGroup
	writing.Go(func() {
		sent := &tally{to: to}
		reused, err := write(sent)
		moved = transfer{sent.count, reused}
		to.CloseWithError(err)
	})
	call.Body, call.Size = body, -1
	_, err = api.StagePatch.Do(ctx, r.client, call, nil)
	_ = body.Close() // It never fails, and ends the writing of a patch that was refused early.
	writing.Wait()
	return moved, err
}

// A tally counts what is written through it.
type tally struct {
	to    io.Writer
	count int64
}

func (t *tally) Write(b []byte) (int, error) {
	n, err := t.to.Write(b)
	t.count += int64(n)
	return n, err
}
