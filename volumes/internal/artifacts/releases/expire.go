package releases

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Verdict is what an expiry does with one release.
type Verdict struct {
	model.ReleaseFate
	record *Record
}

// Judge returns a verdict on each release that the expiry selects, newest first.
func (c Catalog) Judge(e model.Expiry, ageOf func(created time.Time) time.Duration) (verdicts []*Verdict) {
	var staying []*Record
	going := map[release.Hash][]*Verdict{}
	newestFirst := func(a, b *Record) int { return cmp.Or(b.Created.Compare(a.Created), cmp.Compare(b.LSN, a.LSN)) }
	var selected []*Record
	for _, r := range slices.SortedStableFunc(slices.Values(c), newestFirst) {
		if strings.HasPrefix(r.Prefix, e.Prefix) {
			selected = append(selected, r)
		} else {
			staying = append(staying, r)
		}
	}
	// A wrong clock spoils the order of the dates, and a replay that of the LSNs. So the last by either stay.
	lastCommitted := slices.SortedStableFunc(slices.Values(selected), func(a, b *Record) int { return cmp.Compare(b.LSN, a.LSN) })
	lastCommitted = lastCommitted[:min(e.KeepLast, len(selected))]
	for _, r := range selected {
		v := &Verdict{model.ReleaseFate{Name: r.title(), Created: r.Created}, r}
		switch {
		case r.Domain > release.Internal:
			v.Stays = r.Domain.String()
		case len(r.Aliases) > 0:
			v.Stays, v.For = "alias", r.Aliases[0]
		case len(verdicts) < e.KeepLast, slices.Contains(lastCommitted, r):
			v.Stays = "last"
		case e.OlderThan > 0 && ageOf(r.Created) < e.OlderThan:
			v.Stays = "recent"
		}
		if verdicts = append(verdicts, v); v.Stays == "" {
			going[r.ID] = append(going[r.ID], v)
		} else {
			staying = append(staying, r)
		}
	}
	for i := 0; i < len(staying); i++ { // It grows, as what is imported may import in turn.
		for _, imported := range staying[i].Imports {
			for _, v := range going[imported.ID] {
				v.Stays, v.For, staying = "import", staying[i].title(), append(staying, v.record)
			}
			delete(going, imported.ID)
		}
	}
	return verdicts
}

func (r *Record) title() string { return cmp.Or(r.Name, r.ID.String()) }

// CarryOut drops the release, unless it stays.
func (v *Verdict) CarryOut(tx *volume.Tx) error {
	if v.Stays != "" {
		return nil
	}
	return v.record.drop(tx)
}
