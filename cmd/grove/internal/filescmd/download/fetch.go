package download

import (
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/filescmd/etag"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/cmd/grove/internal/tree"
	"github.com/grove/grove/internal/api"
)

// Fetch implements tree.Source. After a transient failure it goes on from the byte that it had reached.
func (s *Source) Fetch(ctx context.Context, f tree.File, offset int64, to io.Writer) error {
	return s3client.Retry(ctx, func() error {
		return s.through(func(bucket string) error {
			n, err := s.fetch(ctx, bucket, f, offset, to)
			offset += n
			return err
		})
	})
}

func (s *Source) fetch(ctx context.Context, bucket string, f tree.File, offset int64, to io.Writer) (int64, error) {
	header := http.Header{}
	if offset > 0 {
		header.Set("Range", fmt.Sprintf("bytes=%d-", offset))
	}
	if s.listed != nil {
		header.Set("If-Match", `"`+f.Hash+`"`)
	}
	content, err := Read(ctx, s.client, cli.Address{Bucket: bucket, Key: s.folder + f.Key}, header)
	if code := api.CodeOf(err); code == "PreconditionFailed" || code == "NoSuchKey" {
		return 0, errChanged
	} else if err != nil {
		return 0, err
	}
	defer content.Close()
	return io.CopyN(to, content, f.Size-offset)
}

// through reads from the fixed view or, if that is refused or pruned, from what was asked for. Hashes tell whether that is still the same.
func (s *Source) through(read func(bucket string) error) error {
	err := read(s.fixed)
	if isClosed(err) && s.fixed != s.asked.Bucket {
		return read(s.asked.Bucket)
	}
	return err
}

// Matches implements tree.Source. An ETag does not follow from the bytes under SSE-KMS, nor
// always if another server gave it. So where it differs, the gateway's SHA-256 decides.
func (s *Source) Matches(ctx context.Context, f tree.File, content io.ReaderAt) (bool, error) {
	if s.listed == nil {
		return tree.HasSHA256(ctx, f, content)
	}
	key := s.folder + f.Key
	if same, err := etag.Matches(ctx, io.NewSectionReader(content, 0, f.Size), s.listed[key]); same || err != nil {
		return same, err
	}
	var stored *api.FileHash
	err := s.through(func(bucket string) (err error) {
		stored, err = api.AwaitHashing(s.client, api.HashFile.Lines(ctx, s.client, api.On(bucket).With("key", key), nil), func(_, _ int64) {})
		return err
	})
	if api.CodeOf(err) == "NoSuchKey" || err == nil && stored.ETag != f.Hash {
		return false, errChanged
	} else if err != nil {
		return false, err
	}
	f.Hash = stored.Hash.String()
	return tree.HasSHA256(ctx, f, content)
}
