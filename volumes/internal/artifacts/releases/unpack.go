package releases

import (
	"cmp"
	"context"
	"crypto/md5"
	"errors"
	"hash"
	"io"
	"maps"
	"math"
	"strings"

	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/artifacts/derive"
	"github.com/grove/grove/volumes/internal/artifacts/filehash"
	"github.com/grove/grove/volumes/internal/volume"
)

// An Unpacking is a bundle on its way in: Open, then Check, then Stage, then Commit.
type Unpacking struct {
	// MayCertify is set by Check if the bundle has signatures to add to a release of the bucket.
	MayCertify bool

	reader   *bundle.Reader
	releases []release.Import // the roots first
	drafts   map[release.Hash]*draft
	files    map[release.Hash]stagedFile
	receipts map[releasedFile]model.ReceiptRef
}

type releasedFile struct {
	release release.Hash
	name    string
}

type stagedFile struct {
	content content.Ref
	etag    model.ETag
}

// Open reads a bundle's head. rename, unless empty, names its only root.
func Open(from io.Reader, rename string) (*Unpacking, error) {
	reader, err := bundle.NewReader(from)
	if err != nil {
		return nil, err
	}
	if rename != "" {
		if len(reader.Roots) > 1 {
			return nil, fault.Invalid.Errorf("the bundle was packed from %d releases, so one new name cannot stand for them", len(reader.Roots))
		}
		reader.Roots[0].Name = rename
	}
	u := &Unpacking{reader: reader, drafts: map[release.Hash]*draft{}, receipts: map[releasedFile]model.ReceiptRef{}}
	u.releases, err = reader.Releases()
	return u, err
}

// Check refuses a bundle whose roots cannot have their names. It returns the bytes in the releases that the bucket lacks.
func (u *Unpacking) Check(tip *volume.View) (added int64, _ error) {
	for _, root := range u.reader.Roots {
		if _, err := occupant(tip, root.Name, root.ID); err != nil {
			return 0, err
		}
	}
	present, err := All(tip)
	lacked := maps.Clone(u.reader.Manifests)
	for _, r := range present {
		delete(lacked, r.ID)
		p := u.reader.Provenance[r.ID]
		u.MayCertify = u.MayCertify || !r.has(p.Domain, p.Signatures) && canTake(&r.Release, p) == nil
	}
	for _, manifest := range lacked {
		for _, file := range manifest.Files {
			added += min(file.Size, math.MaxInt64-added)
		}
	}
	return added, err
}

// Stage stores and verifies the rest of the bundle.
func (u *Unpacking) Stage(ctx context.Context, store *segments.Store, hold *segments.Hold) error {
	s := &sink{ctx: ctx, store: store, hold: hold, md5: md5.New(), files: map[release.Hash]stagedFile{}}
	if err := u.reader.Contents(s); err != nil {
		return err
	}
	u.files = s.files
	for id, m := range u.reader.Manifests {
		u.drafts[id] = &draft{manifest: m, provenance: u.reader.Provenance[id]}
		if err := cmp.Or(u.drafts[id].store(ctx, hold), u.storeReceipts(ctx, hold, id)); err != nil {
			return err
		}
	}
	return nil
}

func (u *Unpacking) storeReceipts(ctx context.Context, hold *segments.Hold, id release.Hash) error {
	for _, d := range u.reader.Provenance[id].Receipts {
		stored, err := derive.StoreCurated(ctx, hold, d, func(hash release.Hash) (content.Ref, bool) {
			file, came := u.files[hash]
			return file.content, came
		})
		if err != nil {
			return err
		}
		for _, f := range d.Files {
			u.receipts[releasedFile{id, f.Name}] = model.ReceiptRef{Content: stored, Output: uint64(f.Output)}
		}
	}
	return nil
}

// Commit makes the releases that the bucket lacks, as if their files had come from a prefix.
func (u *Unpacking) Commit(tx *volume.Tx, prefix string, guard Guard) (made []model.Release, err error) {
	encryption, err := filehash.Encryption(tx.Head.Settings)
	if err != nil {
		return nil, err
	}
	all, err := All(&tx.View)
	if err != nil {
		return nil, err
	}
	c := &tx.Commit
	common := model.Object{ID: tx.VersionID(), Null: tx.Head.Settings.Versioning != model.Enabled, Created: c.Time, Modified: c.Time,
		Attributes: model.Attributes{Owner: tx.Head.Settings.Owner, Creator: c.By.AccessKey, Encryption: encryption}}
	for i, wanted := range u.releases {
		d := u.drafts[wanted.ID]
		r, name, err := place(tx, all, wanted, d.provenance, i < len(u.reader.Roots), guard)
		if p := d.provenance; r != nil && err == nil && !r.has(p.Domain, p.Signatures) {
			err = r.advance(tx, p.Domain, p.Signatures)
		} else if r == nil && err == nil {
			r, err = d.put(tx, name, prefix, func(i int) model.Object {
				o, hash := common, d.manifest.Files[i].Hash
				o.Content, o.ETag, o.Checksum = u.files[hash].content, u.files[hash].etag, filehash.Checksum(hash)
				o.Metadata = model.ModeMetadata(d.manifest.Files[i].Mode)
				if receipt, derived := u.receipts[releasedFile{d.id, d.manifest.Files[i].Name}]; derived {
					receipt.LSN, o.Receipt = c.LSN, &receipt
				}
				return o
			})
		}
		if err != nil {
			return nil, err
		}
		made = append(made, r.Release)
	}
	return made, nil
}

// place returns the release if the bucket has it, and else a free name for it. A
// root must have its own name; an import may add the start of its id to one that is taken.
func place(tx *volume.Tx, all Catalog, wanted release.Import, p release.Provenance, isRoot bool, mayShow Guard) (r *Record, name string, err error) {
	guard := func(r *model.Release) error { return cmp.Or(mayShow(r), canTake(r, p)) }
	if r, err := all.Find(wanted.ID.String(), guard); err == nil && !isRoot {
		return r, "", nil
	}
	candidates := []string{wanted.Name}
	if !isRoot {
		candidates = append(candidates, strings.TrimRight(wanted.Name[:min(len(wanted.Name), 100)], ".-")+"-"+wanted.ID.Hex()[:12])
	}
	for _, name = range candidates {
		if r, err = occupant(&tx.View, name, wanted.ID); r != nil {
			r, err = Catalog{r}.Find(name, guard)
		}
		if err == nil || errors.Is(err, fault.Invalid) {
			break
		}
	}
	return r, name, err
}

// canTake refuses a release of the bucket that has the files of a bundle's, but cannot stand for it.
func canTake(r *model.Release, p release.Provenance) error {
	if p.Domain == release.Internal || r.Receipts == p.Receipts.ID() {
		return nil
	}
	return fault.Conflict.Errorf("the bucket's release %s has the same files, but not the receipts of the bundle's, which is %s; remove it, or use --as", r.Name, p.Domain)
}

// A sink stores a bundle's pieces, and joins them into files.
type sink struct {
	ctx        context.Context
	store      *segments.Store
	hold       *segments.Hold
	repeatable []content.Ref
	files      map[release.Hash]stagedFile

	// Of the file that is being read.
	pieces []content.Ref
	md5    hash.Hash
}

// maxPieces is how many pieces wait before they are joined into one.
const maxPieces = 4096

func (s *sink) Add(p bundle.Piece, check io.Writer) (err error) {
	var ref content.Ref
	if tee := io.MultiWriter(check, s.md5); p.Data == nil {
		ref, err = s.repeat(p, tee)
	} else if ref, err = s.hold.Write(s.ctx, p.Data, segments.WriteOptions{Size: p.Length, Tee: tee}); p.Repeatable {
		s.repeatable = append(s.repeatable, ref)
	}
	if s.pieces = append(s.pieces, ref); err == nil && len(s.pieces) == maxPieces {
		ref, err = s.hold.Concat(s.ctx, s.pieces)
		s.pieces = append(s.pieces[:0], ref)
	}
	return err
}

func (s *sink) repeat(p bundle.Piece, tee io.Writer) (content.Ref, error) {
	source := s.repeatable[p.Source]
	r, err := s.store.Open(s.ctx, source, p.Offset, p.Length)
	if err != nil {
		return content.Ref{}, err
	}
	defer r.Close()
	if _, err := r.WriteTo(tee); err != nil {
		return content.Ref{}, err
	}
	return s.hold.Slice(s.ctx, source, p.Offset, p.Length)
}

func (s *sink) End(f *release.File) (err error) {
	var file stagedFile
	if len(s.pieces) == 1 {
		file.content = s.pieces[0]
	} else {
		file.content, err = s.hold.Concat(s.ctx, s.pieces)
	}
	s.md5.Sum(file.etag.MD5[:0])
	s.md5.Reset()
	s.files[f.Hash], s.pieces = file, s.pieces[:0]
	return err
}
