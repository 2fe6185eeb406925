package upkeep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"

	"lukechampine.com/blake3"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/buffers"
	"github.com/grove/grove/segments/internal/format/pack"
)

// VerifyOptions choose what is verified.
type VerifyOptions struct {
	Remote   bool                    // the remote's segments, in place of those on this disk
	Repair   bool                    // mend damage from the other tier
	Progress func(done, total int64) // if set, called after each segment, with bytes
}

// Damage is what is wrong with one segment.
type Damage struct {
	Segment  pack.Name
	Problem  string
	Chunks   int // that do not read back from it
	Repaired bool
	Carried  bool // its frames have ridden in parcels, which may be their other copy
}

// A Verification is the outcome of a pass over one tier. It is for one goroutine.
type Verification struct {
	Segments, Chunks, Bytes int64 // that were checked
	Damage                  []Damage
	IndexRebuilt            bool // the chunk index was damaged, and has been replaced

	shared
	options   VerifyOptions
	tier      catalog.State
	damaged   map[*catalog.Segment]bool
	intact    catalog.PlaceSet // within damaged segments
	whole     map[content.Hash]bool
	staysHere bool // it follows no list that only the remote has
}

func (j Jobs) newVerification(options VerifyOptions) (*Verification, error) {
	v := &Verification{
		shared: j.shared, options: options, tier: catalog.Local,
		damaged: make(map[*catalog.Segment]bool), intact: catalog.PlaceSet{}, whole: make(map[content.Hash]bool),
	}
	if options.Remote {
		if v.tier = catalog.Remote; j.tiers.Remote == nil {
			return nil, fault.Invalid.Errorf("the store has no remote to verify")
		}
	}
	return v, nil
}

// Verify verifies the index and each segment on a tier.
func (j Jobs) Verify(ctx context.Context, options VerifyOptions) (*Verification, error) {
	v, err := j.newVerification(options)
	if err != nil {
		return nil, err
	}
	if err := j.tiers.SealAll(ctx); err != nil && !errors.Is(err, fault.DiskFull) {
		return nil, err
	}
	j.loader.Forget()
	if err := v.CheckIndex(ctx); err != nil {
		return nil, err
	}
	if err := j.mirror.Finder.Refresh(ctx); err != nil && (options.Remote || !j.mirror.Finder.Current() && !errors.Is(err, fault.Unavailable)) {
		return nil, err
	}
	segments := j.tiers.Catalog.Select(func(s *catalog.Segment) bool { return s.Is(catalog.Sealed) && v.onTier(s) })
	var done, total int64
	for _, s := range segments {
		total += s.Info().Size
	}
	for _, s := range segments {
		if err := cmp.Or(ctx.Err(), v.segment(ctx, s)); err != nil {
			return nil, err
		}
		if done += s.Info().Size; options.Progress != nil {
			options.Progress(done, total)
		}
	}
	if options.Remote {
		v.noteUnindexed()
	}
	return v, nil
}

// noteUnindexed reports the unreadable segments of which nothing is known but the name.
func (v *Verification) noteUnindexed() {
	refusals := v.tiers.Catalog.Refusals()
	for _, name := range slices.SortedFunc(maps.Keys(refusals), pack.CompareNames) {
		if v.tiers.Catalog.Named(name) == nil {
			v.Damage = append(v.Damage, Damage{Segment: name, Problem: refusals[name].Err.Error()})
		}
	}
}

func (v *Verification) onTier(s *catalog.Segment) bool {
	return slices.Contains(s.Tiers(), v.tier)
}

func (v *Verification) segment(ctx context.Context, s *catalog.Segment) error {
	stored, problem := v.mirror.Copy(ctx, s, v.tier)
	if v.tier == catalog.Remote && errors.Is(problem, fault.Absent) {
		v.tiers.Catalog.Set(s, catalog.Vanished, 0)
	}
	if !v.onTier(s) {
		return nil // It was evicted or deleted meanwhile. Check finds out whether it is missed.
	}
	if problem != nil && v.tier == catalog.Remote && !v.isDamage(problem) {
		if _, err := v.mirror.Importer.Fetch(ctx, s.Info().Name); err == nil && s.Is(catalog.Unreadable) {
			v.damaged[s] = true
			v.Damage = append(v.Damage, Damage{Segment: s.Info().Name, Problem: problem.Error(), Chunks: int(s.Info().Count)})
			return nil
		}
	}
	if problem != nil && !v.isDamage(problem) {
		return problem
	}
	info := s.Info()
	if problem == nil && blake3.Sum256(stored) != info.Name {
		problem = errors.New("its bytes do not have the hash that names it")
	}
	_, entries, err := v.tiers.Layout.ReadFooter(pack.From(stored), int64(len(stored)))
	if problem == nil && errors.Is(err, fault.NewerFormat) {
		return err
	} else if err != nil {
		problem = cmp.Or(problem, err)
		_, entries, _ = v.tiers.Layout.Scan(stored) // If that fails too, no frame is intact.
	}
	var intact []pack.Entry
	for _, e := range entries {
		if err := v.frame(ctx, stored[e.Offset:e.End()], &e); err != nil {
			problem = fmt.Errorf("at offset %d: %w", e.Offset, err)
		} else {
			intact = append(intact, e)
		}
	}
	v.Segments, v.Chunks, v.Bytes = v.Segments+1, v.Chunks+info.Count, v.Bytes+info.Size
	if problem != nil {
		v.tiers.Catalog.Set(s, catalog.Damaged, 0)
	}
	repaired := false
	if v.options.Repair && s.Is(catalog.Damaged) {
		if repaired, err = v.repair(ctx, s); err != nil {
			return err
		}
	}
	if problem == nil {
		return nil
	}
	v.Damage = append(v.Damage, Damage{info.Name, problem.Error(), max(int(info.Count)-len(intact), 0), repaired, s.Class == pack.Parcel || s.HasCarried()})
	if !repaired {
		v.damaged[s] = true
		for _, e := range intact {
			v.intact.Add(catalog.Place{Segment: s, Entry: e})
		}
	}
	return nil
}

// NoteReplaced counts as repaired each Carried segment that a collection has replaced since the pass.
func (v *Verification) NoteReplaced() {
	for i := range v.Damage {
		d := &v.Damage[i]
		s := v.tiers.Catalog.Named(d.Segment)
		d.Repaired = d.Repaired || d.Carried && (s == nil || !v.onTier(s))
	}
}

// isDamage tells a failure to read a segment from one that says nothing of its bytes.
// File systems have many errors for damage, so on this disk all count but a lack of descriptors or memory.
func (v *Verification) isDamage(err error) bool {
	if v.tier == catalog.Remote {
		return errors.Is(err, fault.Corrupt)
	}
	return !errors.Is(err, syscall.EMFILE) && !errors.Is(err, syscall.ENFILE) && !errors.Is(err, syscall.ENOMEM)
}

// frame checks a frame against its CRC and its hash.
func (v *Verification) frame(ctx context.Context, stored []byte, e *pack.Entry) error {
	f, err := v.tiers.Layout.Frame(stored, e)
	if err != nil {
		return err
	}
	if f.Bases == nil {
		return v.tiers.Layout.Check(&f)
	}
	dictionary, err := v.loader.Dictionary(ctx, f.Bases, []content.Hash{f.Hash})
	if err != nil {
		return nil //nolint:nilerr // The delta may be dead. If it is not, Check reports its bases.
	}
	defer dictionary.Free()
	plain := buffers.Get(f.Size)
	defer plain.Free()
	return v.tiers.Layout.Verify(&f, plain.B, dictionary.B)
}

// repair reports whether the segment is sound now, or gone with no loss.
func (v *Verification) repair(ctx context.Context, s *catalog.Segment) (bool, error) {
	if s.Class == pack.Cache && v.tiers.Holds.Discard(s) {
		return true, v.tiers.RemoveLocal(ctx, s)
	}
	err := v.mirror.Repair(ctx, s)
	if errors.Is(err, fault.Corrupt) {
		return false, nil
	}
	return err == nil, err
}
