package publish

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"mime"
	"os"
	"path"
	"strings"

	"github.com/gabriel-vasile/mimetype"

	"github.com/grove/grove/cmd/grove/internal/filescmd/etag"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/filemode"
)

// A content is the bytes of a key: an open file's, a link's target, or none for a folder.
type content struct {
	bytes io.ReaderAt
	size  int64
	// Of a file: its handle, and what it was like when opened.
	file   *os.File
	opened fs.FileInfo
	// unlike is an ETag that the bytes were found not to have.
	unlike string
}

func (i item) open() (content, error) {
	switch {
	case i.mode.IsFolder():
		return content{bytes: strings.NewReader("")}, nil
	case i.mode == filemode.Link:
		target, err := os.Readlink(i.path)
		return content{bytes: strings.NewReader(target), size: int64(len(target))}, err
	}
	file, err := os.Open(i.path)
	if err != nil {
		return content{}, err
	}
	info, err := file.Stat()
	if err != nil {
		return content{}, errors.Join(err, file.Close())
	}
	return content{bytes: file, size: info.Size(), file: file, opened: info}, nil
}

func (c content) Close() error {
	if c.file == nil {
		return nil
	}
	return c.file.Close()
}

func (c content) whole() io.Reader { return io.NewSectionReader(c.bytes, 0, c.size) }

func (c content) checkUnchanged() error {
	if c.file == nil {
		return nil
	}
	now, err := c.file.Stat()
	if err == nil && (now.Size() != c.size || !now.ModTime().Equal(c.opened.ModTime())) {
		err = errors.New("the file changed while it was being read")
	}
	return err
}

// mediaType gives the content's type by its key or, failing that, its first bytes.
func (c content) mediaType(key string) string {
	if strings.HasSuffix(key, "/") {
		return "application/x-directory"
	}
	if kind := mime.TypeByExtension(path.Ext(key)); kind != "" {
		return kind
	}
	detected, _ := mimetype.DetectReader(c.whole()) // On an error it is application/octet-stream, and the upload fails.
	return detected.String()
}

// equals reports whether these bytes are those of a key.
func (c content) equals(ctx context.Context, present api.File) (bool, error) {
	if present.Size != c.size || present.ETag == c.unlike {
		return false, nil
	}
	same, err := etag.Matches(ctx, c.whole(), present)
	return same, cmp.Or(err, c.checkUnchanged())
}
