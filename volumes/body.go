package volumes

import (
	"cmp"
	"context"
	"crypto/md5"
	"hash"
	"io"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/objects/md5lanes"
	"github.com/grove/grove/volumes/internal/objects/objectkey"
	"github.com/grove/grove/volumes/internal/repair"
	"github.com/grove/grove/volumes/internal/volume"
)

// Staging says how to store a body.
type Staging struct {
	Size        int64 // a hint; -1 if unknown
	Encryption  model.Encryption
	CustomerKey []byte
	// Upload is set for a part, whose encryption is then the upload's.
	Upload *model.Upload
	// PartNumber is that of the part, which takes the room of an earlier one with this number.
	PartNumber int
	// Tee, if set, sees the plain bytes.
	Tee io.Writer
	// For, if set, is the bucket that is to get the body. A body that its budgets have no room for is then refused before it is stored.
	For *Bucket
}

// A Body is content that is stored but that nothing shows yet. It must be released.
type Body struct {
	Size int64
	MD5  [md5.Size]byte // of the plain bytes

	hold       *segments.Hold
	content    content.Ref
	etag       model.ETag
	encryption model.Encryption
}

// Release lets the content be collected, unless a commit has come to refer to it.
func (b *Body) Release() { b.hold.Release() }

// syncAlone is the size from which a body is made durable by its own request,
// so that it does not hold up a group of small commits.
const syncAlone = 256 << 10

// Stage stores all that r gives.
func (s *Store) Stage(ctx context.Context, r io.Reader, st Staging) (*Body, error) {
	if err := s.ledger.CheckWritable(); err != nil {
		return nil, err
	}
	if st.For != nil {
		replaced, err := st.For.partSize(st.Upload, st.PartNumber)
		if err == nil {
			r, err = st.For.bound(r, -replaced, st.Size)
		}
		if err != nil {
			return nil, err
		}
	}
	hold := s.ledger.Segments.NewHold()
	body, err := s.stageInto(ctx, hold, r, st)
	if err == nil && body.Size >= syncAlone && !s.ledger.Options.RemoteDurable {
		err = s.ledger.Segments.Sync(hold)
	}
	if err != nil {
		hold.Release()
		return nil, err
	}
	return body, nil
}

func (s *Store) stageInto(ctx context.Context, hold *segments.Hold, r io.Reader, st Staging) (*Body, error) {
	encryption, key, err := s.encryptionOf(st)
	if err != nil {
		return nil, err
	}
	if r, err = s.reserve.Guard(r, st.Size); err != nil {
		return nil, err
	}
	digest, plain := st.digest()
	options := segments.WriteOptions{Size: st.Size, Part: st.Upload != nil, Tee: plain}
	if key != nil {
		encryption.Salt = objectkey.NewSalt()
		r, options.Tee = objectkey.Encrypt(io.TeeReader(r, plain), key, encryption.Salt), nil
	}
	body := &Body{hold: hold, encryption: encryption}
	if body.content, err = hold.Write(ctx, r, options); err != nil {
		return nil, err
	}
	digest.Sum(body.MD5[:0])
	body.Size, body.etag.MD5 = body.content.Size, body.MD5
	if key != nil {
		// As on S3, the ETag says nothing of the plain bytes to those without the key.
		// A part that is sent again keeps its ETag, or a retry could fail the completion.
		salt := string(encryption.Salt)
		if st.Upload != nil {
			salt = st.Upload.ID
		}
		copy(body.etag.MD5[:], key.Derive("etag " + salt + string(body.MD5[:]))[:])
	}
	return body, nil
}

// digest returns an MD5, and the writer that feeds it and the Tee.
func (st Staging) digest() (hash.Hash, io.Writer) {
	digest := md5lanes.New()
	if st.Tee == nil {
		return digest, digest
	}
	return digest, io.MultiWriter(digest, st.Tee)
}

func (s *Store) encryptionOf(st Staging) (e model.Encryption, key *crypt.Key, err error) {
	if st.Upload != nil {
		e = st.Upload.Encryption
	} else if e, err = s.keys.Prepare(st.Encryption, st.CustomerKey); err != nil {
		return e, nil, err
	}
	key, err = s.keys.Key(e, st.CustomerKey)
	return e, key, err
}

// StageCopy stages a range of a version. It shares the source's chunks unless
// either side has a key of its own, and reads them only if it needs their digest.
func (s *Store) StageCopy(ctx context.Context, src *model.Object, srcKey []byte, offset, length int64, st Staging) (*Body, error) {
	encryption, key, err := s.encryptionOf(st)
	if err != nil {
		return nil, err
	}
	if key != nil || src.Encryption.HasOwnKey() {
		r, err := s.Read(ctx, src, offset, length, srcKey)
		if err != nil {
			return nil, err
		}
		defer r.Close()
		st.Size = length
		return s.Stage(ctx, r, st)
	}
	if err := cmp.Or(s.ledger.CheckWritable(), s.reserve.Admit()); err != nil {
		return nil, err
	}
	body := &Body{Size: length, MD5: src.ETag.MD5, hold: s.ledger.Segments.NewHold(), encryption: encryption}
	if length != src.Size() || src.ETag.Parts > 0 || st.Tee != nil {
		body.MD5, err = s.digestRange(ctx, src, offset, length, st)
	}
	if err == nil {
		body.content, err = body.hold.Slice(ctx, src.Content, offset, length)
	}
	if err == nil {
		_, err = body.hold.Keep(ctx, body.content)
	}
	if err != nil {
		body.Release()
		return nil, err
	}
	body.etag.MD5 = body.MD5
	return body, nil
}

func (s *Store) digestRange(ctx context.Context, src *model.Object, offset, length int64, st Staging) (sum [md5.Size]byte, err error) {
	r, err := s.Read(ctx, src, offset, length, nil)
	if err != nil {
		return sum, err
	}
	defer r.Close()
	digest, plain := st.digest()
	_, err = io.Copy(plain, r)
	digest.Sum(sum[:0])
	return sum, err
}

// Read opens a range of a version's content. Every byte is verified as it is read.
func (s *Store) Read(ctx context.Context, o *model.Object, offset, length int64, customerKey []byte) (io.ReadCloser, error) {
	key, err := s.keys.Key(o.Encryption, customerKey)
	if err != nil {
		return nil, err
	}
	r := &watchedReader{findings: s.upkeep.patrol.Findings, ref: o.Content}
	if r.contentReader, err = s.ledger.Segments.Open(ctx, o.Content, offset, length); err != nil {
		return nil, r.note(err)
	}
	if key != nil {
		return objectkey.Decrypt(r, key, o, offset), nil
	}
	return r, nil
}

// CheckCustomerKey refuses a key that is not the one that an object or upload is encrypted with.
func (s *Store) CheckCustomerKey(e model.Encryption, customerKey []byte) error {
	_, err := s.keys.Key(e, customerKey)
	return err
}

// A watchedReader notes among the findings of damage any content that a read finds lost.
type watchedReader struct {
	contentReader
	findings *repair.Findings
	ref      content.Ref
}

type contentReader interface {
	io.ReadCloser
	io.WriterTo
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.contentReader.Read(p)
	return n, r.note(err)
}

func (r *watchedReader) WriteTo(w io.Writer) (int64, error) {
	n, err := r.contentReader.WriteTo(w)
	return n, r.note(err)
}

func (r *watchedReader) note(err error) error {
	if err != nil && volume.IsLoss(err) {
		r.findings.NoteFailedRead(r.ref)
	}
	return err
}
