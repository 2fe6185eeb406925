package download

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/grove/grove/cmd/grove/internal/tree"
	"github.com/grove/grove/internal/api"
)

// OpenPatch implements tree.Patcher.
func (s *Source) OpenPatch(ctx context.Context, f tree.File, offset int64, chunks []byte) (patch io.ReadCloser, err error) {
	err = s.through(func(bucket string) (err error) {
		call := api.On(bucket).With("key", s.folder+f.Key).With("offset", offset)
		if s.listed != nil {
			call = call.With("etag", f.Hash)
		}
		call.Body, call.Size = bytes.NewReader(chunks), int64(len(chunks))
		patch, err = api.FetchPatch.Open(ctx, s.client, call)
		return err
	})
	if api.CodeOf(err) == "NoSuchRoute" {
		return nil, errors.ErrUnsupported
	}
	return patch, err
}
