package publish

import (
	"context"
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/grove/grove/cmd/grove/internal/alike"
	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/filescmd/download"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

// leastPatched is the size below which a file is about as short as the request that would spare it.
const leastPatched = 1 << 10

// Bases are the keys of one bucket or view that files may be sent as patches of.
type Bases struct {
	bucket string
	index  *alike.Index[api.File]
	only   *api.File // if the address was of one key
}

// ListBases returns the keys of a folder, or else one key.
func ListBases(ctx context.Context, client *grove.Client, at cli.Address) (*Bases, error) {
	var files []api.File
	for file, err := range download.List(ctx, client, at, true) {
		if err != nil {
			return nil, err
		}
		file.Metadata, file.Tags = nil, nil
		files = append(files, file)
	}
	if len(files) == 1 && files[0].Key == at.Key {
		return newBases(at.Bucket, at.Key, slices.Values(files)), nil
	}
	return newBases(at.Bucket, model.Folder(at.Key), slices.Values(files)), nil
}

func newBases(bucket, prefix string, listed iter.Seq[api.File]) *Bases {
	b := &Bases{bucket: bucket}
	var files []alike.File[api.File]
	for f := range listed {
		if f.Withheld || f.Size < leastPatched {
			continue
		}
		if f.Key == prefix {
			b.only = new(f)
		}
		files = append(files, alike.File[api.File]{Path: pathWithin(prefix, f.Key), Size: f.Size, Value: f})
	}
	b.index = alike.New(files)
	return b
}

// pathWithin gives a key's path within a folder or, if the prefix is no folder, its name.
func pathWithin(prefix, key string) string {
	folder, _ := path.Split(prefix)
	return strings.TrimPrefix(key, folder)
}

// choose returns the base for a key of the source.
func (b *Bases) choose(s *Source, key string, size int64) (_ api.File, found bool) {
	if s.IsFile && b.only != nil {
		return *b.only, alike.Suits(b.only.Size, size)
	}
	best, found := b.index.Best(pathWithin(s.prefix, key), size)
	return best.Value, found
}
