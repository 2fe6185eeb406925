package hold

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/fetch"
)

const (
	// pullWindow is how many contents are put in the order of their places at a time.
	pullWindow = 1 << 17
	// A group of contents shares a hold and an fsync. A larger content is a group by itself.
	groupContents, groupBytes = 1 << 14, 128 << 20
)

// A pull is one call of Pull.
type pull struct {
	keeper *Keeper
	pulled func(content.Ref)
	lost   error // of the first content that was passed over
}

// Pull brings contents onto this disk, and tells pulled of each. It goes on past
// content that is lost, damaged or archived, and reports the first such at the end.
func (k *Keeper) Pull(ctx context.Context, refs iter.Seq[content.Ref], pulled func(content.Ref)) error {
	p := pull{keeper: k, pulled: pulled}
	var window []content.Ref
	for ref := range refs {
		if window = append(window, ref); len(window) == pullWindow {
			if err := p.window(ctx, window); err != nil {
				return err
			}
			window = window[:0]
		}
	}
	if err := p.window(ctx, window); err != nil {
		return err
	}
	return p.lost
}

func (p *pull) window(ctx context.Context, refs []content.Ref) error {
	p.keeper.loader.SortByPlace(refs)
	for len(refs) > 0 {
		n, room := 1, groupBytes-refs[0].Size
		for ; n < min(len(refs), groupContents) && refs[n].Size <= room; n++ {
			room -= refs[n].Size
		}
		if err := p.group(ctx, refs[:n]); err != nil {
			return err
		}
		refs = refs[n:]
	}
	return nil
}

// group pulls contents together. If some cannot be read, it finds out which by halves.
func (p *pull) group(ctx context.Context, refs []content.Ref) error {
	if len(refs) == 0 {
		return nil
	}
	err := p.keeper.bringHere(ctx, refs)
	for i := 0; i < len(refs) && err == nil && p.pulled != nil; i++ {
		p.pulled(refs[i])
	}
	if !fetch.IsUnreadable(err) {
		return err
	}
	// The failed read has looked everywhere, so what shares its fate needs no request of its own.
	tried := len(refs)
	refs = slices.DeleteFunc(refs, func(ref content.Ref) bool { return tried == 1 || ref.Size > 0 && p.keeper.loader.OutOfReach(ref.Root) })
	if len(refs) < tried {
		p.lost = cmp.Or(p.lost, err)
	}
	if err := p.group(ctx, refs[:len(refs)/2]); err != nil {
		return err
	}
	return p.group(ctx, refs[len(refs)/2:])
}

// bringHere has all the contents on this disk at once, and durably.
func (k *Keeper) bringHere(ctx context.Context, refs []content.Ref) error {
	h := k.NewHold()
	h.noCommit = true
	defer h.Release()
	near := h.resolver(staysLocal, true)
	c := claim{hold: h, cache: true, fit: func(hash content.Hash) (bool, error) {
		p, err := near.Resolve(hash)
		return p.Segment != nil, err
	}}
	if err := c.walk(ctx, refs, nil); err != nil {
		return err
	}
	return Sync(h)
}
