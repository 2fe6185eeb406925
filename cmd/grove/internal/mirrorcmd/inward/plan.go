package inward

import (
	"maps"
	"slices"

	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/round"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// A plan is what the two listings say is to be done.
type plan struct {
	backlogs []*backlog
	matches  []match
	surplus  []surplus
	problems []round.Problem

	related      bool // the source has some key that was mirrored before
	targetHasOwn bool // some version there was not brought by a mirror
}

func newPlan(listed map[string][]s3client.Version, held map[string][]api.HeldVersion) *plan {
	p := new(plan)
	for _, key := range slices.Sorted(maps.Keys(listed)) {
		p.add(key, listed[key], held[key])
	}
	for _, key := range slices.Sorted(maps.Keys(held)) {
		if listed[key] == nil {
			p.add(key, nil, held[key])
		}
	}
	return p
}

// A backlog is the versions of one key that are yet to be brought, oldest first.
type backlog struct {
	key     string
	current string // the id of the key's current version at the target
	pending []s3client.Version
}

// A match is a version that both sides have.
type match struct {
	s3client.Version
	held api.HeldVersion
}

// A surplus version was mirrored, and is no longer at the source.
type surplus struct {
	api.HeldVersion
	overwritten bool // it was the null version there, and a later one has been brought
}

// isSame goes by the former id. The null version keeps its id when it is overwritten, so its content and time
// tell; but the time only while it is current, as some servers date a version anew when it is superseded.
func isSame(h api.HeldVersion, v s3client.Version) bool {
	if h.FormerID != v.ID || h.DeleteMarker != v.Marker {
		return false
	}
	etag, known := model.ParseETag(v.ETag)
	return v.ID != model.NullVersion || h.Size == v.Size && (!known || h.ETag == etag.String()) && (!v.Latest || h.Modified.Equal(v.Modified))
}

// add compares one key's versions: the source's oldest first, and the target's newest first.
func (p *plan) add(key string, source []s3client.Version, held []api.HeldVersion) {
	unmatched := map[string]api.HeldVersion{}
	for _, h := range slices.Backward(held) {
		unmatched[h.FormerID] = h
		p.related = p.related || h.FormerID != "" && len(source) > 0
		p.targetHasOwn = p.targetHasOwn || h.FormerID == "" && !h.DeleteMarker
	}
	s, matched := &backlog{key: key}, map[string]bool{}
	for _, v := range source {
		h := unmatched[v.ID]
		if !isSame(h, v) {
			s.pending = append(s.pending, v)
			continue
		}
		for _, older := range s.pending {
			p.problems = append(p.problems, round.Problem{Key: key, VersionID: older.ID, Problem: "the target lacks it, and has a newer version already"})
		}
		p.matches, s.pending, matched[h.ID] = append(p.matches, match{v, h}), nil, true
	}
	if len(held) > 0 && held[0].Latest {
		s.current = held[0].ID
	}
	switch {
	case len(s.pending) == 0:
	case s.current != "" && held[0].FormerID == "" && !held[0].DeleteMarker:
		p.problems = append(p.problems, round.Problem{Key: key, Problem: "the target's current version was written there, and stays"})
	default:
		p.backlogs = append(p.backlogs, s)
	}
	replacesNull := slices.ContainsFunc(s.pending, func(v s3client.Version) bool { return v.ID == model.NullVersion })
	for _, h := range held {
		if h.FormerID != "" && !matched[h.ID] && (h.FormerID != model.NullVersion || !replacesNull) {
			p.surplus = append(p.surplus, surplus{h, h.FormerID == model.NullVersion && matched[unmatched[h.FormerID].ID]})
		}
	}
}
