package native

import (
	"io"
	"math"
	"strconv"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/patch"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/objectio/payload"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

// These routes know a version only by its plain bytes, which they read as a GetObject would. They look up no hash in the
// store, so they tell nothing of how it is stored, or of what else is.
var patchRoutes = []Route{
	downloads(api.ListChunks, access.GetObject, listChunks),
	downloads(api.FetchPatch, access.GetObject, fetchPatch).limitedTo(patch.MaxChunksSize),
	replies(api.StagePatch, access.PutObject, stagePatch),
}

// checkPatchable refuses a version that cannot be either side of a patch, or lacks the ETag, if one is given.
func checkPatchable(key string, o *model.Object, etag string) error {
	switch {
	case o.DeleteMarker:
		return fault.NoKey.Errorf("the key %q does not exist", key)
	case o.Encryption.HasOwnKey():
		return s3err.InvalidRequest.Errorf("%q is stored with SSE-C or SSE-KMS, and so travels only whole", key)
	case etag != "" && etag != o.ETag.String():
		return fault.Precondition.Errorf("%q has another ETag than was named", key)
	}
	return nil
}

// sendAbout answers with what write makes of the version that was asked for, from an offset on.
func (c *call) sendAbout(offset int64, write func(to io.Writer, content io.Reader, size int64) error) error {
	o := c.asked.Object
	c.bucket.NoteUse(o)
	content, err := c.Store.Read(c.Context(), o, offset, o.Size()-offset, nil)
	if err != nil {
		return err
	}
	defer content.Close()
	c.begin("application/octet-stream")
	return write(flushing{c.Exchange}, content, o.Size()-offset)
}

// flushing sends each write at once, since a few bytes may stand for long work.
type flushing struct{ x *exchange.Exchange }

func (f flushing) Write(b []byte) (int, error) {
	n, err := f.x.Write(b)
	if err != nil {
		return n, err
	}
	return n, f.x.Flush()
}

func listChunks(c *call) error {
	if err := checkPatchable(c.Key, c.asked.Object, c.caller.Query.Get("etag")); err != nil {
		return err
	}
	return c.WithPatchMemory(patch.Memory(0), func() error { return c.sendAbout(0, patch.WriteChunks) })
}

func fetchPatch(c *call) (err error) {
	if err := checkPatchable(c.Key, c.asked.Object, c.caller.Query.Get("etag")); err != nil {
		return err
	}
	var offset int64
	if text, size := c.caller.Query.Get("offset"), c.asked.Object.Size(); text != "" {
		if offset, err = strconv.ParseInt(text, 10, 64); err != nil || offset < 0 || offset > size {
			return s3err.InvalidArgument.Errorf("the offset must be from 0 to %d, not %.40q", size, text)
		}
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	listSize := body.Size()
	if listSize < 0 {
		listSize = patch.MaxChunksSize
	}
	return c.WithPatchMemory(patch.Memory(listSize), func() error {
		base, err := patch.ReadChunks(body)
		if err != nil {
			return err
		}
		return c.sendAbout(offset, func(to io.Writer, content io.Reader, size int64) error {
			_, err := patch.Write(to, content, size, base)
			return err
		})
	})
}

func stagePatch(c *call, _ api.NoBody) (staged api.Staged, _ error) {
	from, err := c.openBase()
	if err != nil {
		return staged, err
	}
	defer from.Close()
	err = c.useTransaction(func() error {
		return c.WithPatchMemory(patch.Memory(0), func() (err error) {
			staged, err = c.stagePatched(from)
			return err
		})
	})
	return staged, err
}

func (c *call) stagePatched(from *base) (none api.Staged, _ error) {
	attributes, err := c.admitStaging()
	if err != nil {
		return none, err
	}
	if attributes.Encryption.HasOwnKey() {
		return none, s3err.NotImplemented.Errorf("the bucket encrypts with SSE-KMS, and so takes content only whole")
	}
	// The request's checksums are those of the content, and only its signature is the patch's.
	body, err := payload.Open(c.Request, &c.caller.Identity, payload.Options{Limit: math.MaxInt64, HeaderSumsObject: true, CallerChecksMD5: true})
	if err != nil {
		return none, err
	}
	patched, err := patch.NewReader(body, from, from.Size)
	if err != nil {
		return none, err
	}
	if patched.Size() > maxStaged {
		return none, s3err.EntityTooLarge.Errorf("the patch gives more than the limit of %d bytes", maxStaged)
	}
	content, err := payload.Wrap(patched, c.caller.Header, objectio.ContentOptions(attributes.Encryption, maxStaged))
	if err != nil {
		return none, err
	}
	return c.stage(content, patched.Size(), attributes)
}

// openBase returns the version that the query names as a base, if the caller may read it.
func (c *call) openBase() (*base, error) {
	query := c.caller.Query
	if query.Get("base_bucket") == "" || query.Get("base_key") == "" {
		return nil, s3err.InvalidArgument.Errorf("a patch needs base_bucket and base_key")
	}
	asked := access.Request{Action: access.GetObject, Source: true, Name: query.Get("base_bucket"), Key: query.Get("base_key")}
	bucket, err := c.Enter(c.Context(), &c.caller, &asked)
	if err != nil {
		return nil, err
	}
	if err := checkPatchable(asked.Key, asked.Object, query.Get("base_etag")); err != nil {
		return nil, err
	}
	bucket.NoteUse(asked.Object)
	b := &base{bucket: bucket, key: asked.Key, object: asked.Object}
	b.Size, b.Open = b.object.Size(), func(offset, length int64) (io.ReadCloser, error) {
		return c.Store.Read(c.Context(), b.object, offset, length, nil)
	}
	return b, nil
}

// A base is a version that a patch copies from. The client sets the pace, so the version may be long gone when a copy comes.
type base struct {
	patch.Ranges
	bucket *volumes.Bucket
	key    string
	object *model.Object
}

// ReadAt gives no byte once the key has other content, or none.
func (b *base) ReadAt(p []byte, offset int64) (int, error) {
	if now, err := b.bucket.Object(b.key, model.Version{}); err != nil || now.Content != b.object.Content {
		return 0, fault.Precondition.Errorf("the base %q has changed, or is gone", b.key)
	}
	return b.Ranges.ReadAt(p, offset)
}
