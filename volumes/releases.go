package volumes

import (
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/artifacts/filehash"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

const (
	opRelease commit.Op = "release"
	opAlias   commit.Op = "alias"
)

// Releases are a bucket's releases and aliases. A selector is a release's name or id, or an alias.
type Releases struct {
	from, live *Bucket
	judge      model.Judge
}

// Releases returns the live bucket's releases, as far as the judge lets its author see them. Only Create looks at a view's point.
func (b *Bucket) Releases(judge model.Judge) Releases {
	if !b.IsView() {
		return Releases{b, b, judge}
	}
	return Releases{b, b.live(), judge}
}

func (r Releases) mayShow(release *model.Release) error {
	return r.judge.Allow(r.live.settings, model.ReadsRelease{Release: release})
}

func (r Releases) mayPack(release *model.Release) error {
	return r.judge.Allow(r.live.settings, model.ReadsRelease{Release: release, Packs: true})
}

// mayRead asks about each file of a release.
func (r Releases) mayRead(record *releases.Record, aspects model.Aspects) error {
	_, err := read(r.live, func(tip *volume.View) (any, error) {
		through := model.Through{Ref: cmp.Or(record.Ref, record.ID.Hex()), Release: true, Origin: record.Prefix}
		for file, err := range record.Set.Readings(tip, through, aspects) {
			if err == nil {
				err = r.judge.Allow(r.live.settings, file)
			}
			if err != nil {
				return nil, err
			}
		}
		return nil, nil
	})
	return err
}

// Create freezes the files under a prefix. Making the same release again changes nothing.
func (r Releases) Create(ctx context.Context, by model.Author, prefix string, spec model.ReleaseSpec, progress model.ByteProgress) (made *model.Release, err error) {
	if r.from.point.set != "" {
		return nil, fault.Invalid.Errorf("a release is made from a bucket or a point of its history, and %s is neither; import it instead", r.from.point.Ref)
	}
	var all releases.Catalog
	if len(spec.Imports) > 0 {
		if all, err = read(r.live, releases.All); err != nil {
			return nil, err
		}
	}
	c, err := read(r.from, func(view *volume.View) (*releases.Creation, error) {
		return releases.Gather(view, all, prefix, spec, r.mayShow, r.from.Sight(r.judge).Allow)
	})
	if err != nil {
		return nil, err
	}
	hold := r.live.store.ledger.Segments.NewHold()
	defer hold.Release()
	if err := c.Hash(ctx, hold, r.live.store, filehash.NewMeter(progress)); err != nil {
		return nil, err
	}
	err = r.live.commitHeld(ctx, by, opRelease, hold, func(tx *volume.Tx) (err error) {
		made, err = c.Commit(tx, r.mayShow)
		return err
	})
	return made, err
}

// List returns the releases that the judge allows, by name.
func (r Releases) List() (list []model.Release, err error) {
	all, err := read(r.live, releases.All)
	for _, record := range all {
		if r.mayShow(&record.Release) == nil {
			list = append(list, record.Release)
		}
	}
	return list, err
}

// Aliases returns the aliases of the releases that the judge allows, by name.
func (r Releases) Aliases() (list []model.Alias, err error) {
	all, err := read(r.live, releases.All)
	for _, record := range all {
		if len(record.Aliases) > 0 && r.mayShow(&record.Release) == nil {
			for _, name := range record.Aliases {
				list = append(list, model.Alias{Name: name, Release: record.Name, ID: record.ID, Trust: record.AliasTrust[name]})
			}
		}
	}
	slices.SortFunc(list, func(a, b model.Alias) int { return cmp.Compare(a.Name, b.Name) })
	return list, err
}

// find returns all releases and the selected one, if the judge allows these aspects of its files.
func (r Releases) find(selector string, aspects model.Aspects) (releases.Catalog, *releases.Record, error) {
	all, err := read(r.live, releases.All)
	if err != nil {
		return nil, nil, err
	}
	record, err := all.Find(selector, r.mayShow)
	if err == nil {
		err = r.mayRead(record, aspects)
	}
	return all, record, err
}

// Show returns a release and its manifest.
func (r Releases) Show(ctx context.Context, selector string) (*model.Release, *release.Manifest, error) {
	_, record, err := r.find(selector, model.ItsMetadata) // The manifest has each file's hash.
	if err != nil {
		return nil, nil, err
	}
	manifest, err := record.Manifest(ctx, r.live.store.ledger.Segments)
	return &record.Release, manifest, err
}

// Remove drops a release that no alias and no other release needs.
func (r Releases) Remove(ctx context.Context, by model.Author, selector string) (removed *model.Release, err error) {
	err = r.from.commit(ctx, volume.Request{By: by, Op: opRelease, Run: func(tx *volume.Tx) (err error) {
		removed, err = releases.Remove(tx, selector)
		return err
	}})
	if err == nil && removed.Checkpoint != "" {
		err = r.live.store.checkpoints.letGo(ctx, "release")
	}
	return removed, err
}

// Expire returns the fates of the selected releases, newest first. If confirmed, it judges them inside the one commit that removes them.
func (r Releases) Expire(ctx context.Context, by model.Author, e model.Expiry) (fates []model.ReleaseFate, err error) {
	judge := func(tip *volume.View) ([]*releases.Verdict, error) {
		all, err := releases.All(tip)
		now := r.live.store.ledger.Earliest()
		verdicts := all.Judge(e, func(created time.Time) time.Duration { return now.Sub(tip.Head.AgeFrom(created)) })
		fates = nil
		for _, v := range verdicts {
			fates = append(fates, v.ReleaseFate)
		}
		return verdicts, err
	}
	if !e.Confirm {
		_, err = read(r.live, judge)
		return fates, err
	}
	err = r.from.commit(ctx, volume.Request{By: by, Op: opRelease, Large: true, Run: func(tx *volume.Tx) error {
		verdicts, err := judge(&tx.View)
		for _, v := range verdicts {
			if err == nil {
				err = v.CarryOut(tx)
			}
		}
		return err
	}})
	return fates, err
}

func mover(tx *volume.Tx) releases.Mover {
	return func(move model.MovesAlias) error { return tx.Judge().Allow(tx.Head.Settings, move) }
}

// SetAlias points an alias at a release. expect, unless nil, is the name or id of the
// release that it must lead to now, or "" if it must not exist. With trust, it accepts from now on only what one of those keys has certified.
func (r Releases) SetAlias(ctx context.Context, by model.Author, name, selector string, expect *string, trust ...release.Hash) (alias *model.Alias, err error) {
	err = r.from.commit(ctx, volume.Request{By: by, Op: opAlias, Run: func(tx *volume.Tx) (err error) {
		alias, err = releases.SetAlias(tx, name, selector, expect, trust, r.mayShow, mover(tx))
		return err
	}})
	return alias, err
}

// RemoveAlias removes an alias; expect is as for SetAlias.
func (r Releases) RemoveAlias(ctx context.Context, by model.Author, name string, expect *string) (alias *model.Alias, err error) {
	err = r.from.commit(ctx, volume.Request{By: by, Op: opAlias, Run: func(tx *volume.Tx) (err error) {
		alias, err = releases.RemoveAlias(tx, name, expect, r.mayShow, mover(tx))
		return err
	}})
	return alias, err
}

// Pack writes the releases, and all that they import, as a bundle.
func (r Releases) Pack(ctx context.Context, to io.Writer, selectors []string) error {
	all, err := read(r.live, releases.All)
	if err != nil {
		return err
	}
	packing, err := all.Select(selectors, r.mayPack)
	if err != nil {
		return err
	}
	for _, record := range packing.Records {
		if err := r.mayRead(record, model.ItsContent); err != nil {
			return err
		}
		if record.Domain > release.Internal {
			receipts, err := r.curate(ctx, record, nil)
			if err != nil {
				return err
			}
			packing.Attach(record, receipts)
		}
	}
	store := r.live.store
	return packing.Write(ctx, to, store.ledger.Segments, func(record *releases.Record, name string) (io.ReadCloser, error) {
		o, err := read(r.live, func(tip *volume.View) (*model.Object, error) { return record.Set.Find(tip, name, model.Version{}) })
		if err != nil {
			return nil, err
		}
		return store.Read(ctx, o, 0, o.Size(), nil)
	})
}

// Unpack verifies a whole bundle, and then makes its releases in one commit, as if
// their files had come from the prefix. rename, unless empty, names its only root.
func (r Releases) Unpack(ctx context.Context, by model.Author, from io.Reader, prefix, rename string) (made []model.Release, err error) {
	if _, err := filehash.Encryption(r.live.settings); err != nil {
		return nil, err
	}
	if err := r.from.checkWritable(); err != nil {
		return nil, err
	}
	var added int64
	u, err := releases.Open(from, rename)
	if err == nil {
		added, err = read(r.live, u.Check)
	}
	if err == nil {
		_, err = r.live.roomFor(added)
	}
	if err != nil {
		return nil, err
	}
	store := r.live.store.ledger.Segments
	hold := store.NewHold()
	defer hold.Release()
	endSpill := hold.Spill() // A bundle may be larger than the cache.
	err = u.Stage(ctx, store, hold)
	if endSpill(); err != nil {
		return nil, err
	}
	run := func(tx *volume.Tx) (err error) {
		made, err = u.Commit(tx, prefix, r.mayShow)
		return err
	}
	if u.MayCertify { // It needs the remote as Promote does.
		err = r.live.commit(ctx, volume.Request{By: by, Op: commit.OpUnpack, Hold: hold, RemoteFirst: true, Run: run})
	} else {
		err = r.live.commitHeld(ctx, by, commit.OpUnpack, hold, run)
	}
	return made, err
}
