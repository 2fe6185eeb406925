package accesstest

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/signer"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/volumes"
)

const certifier signer.Named = "certifier"

// A standing is what promotions have made of a name.
type standing struct {
	model.Release
	receipts release.Receipts
	trust    []release.Hash
	homes    []string // the buckets that its full receipts name
}

func (w *world) readStanding(b *volumes.Bucket, name string) (s standing) {
	releases := b.Releases(model.Upkeep)
	r, _, err := releases.Show(w.t.Context(), name)
	if errors.Is(err, fault.NoPoint) {
		return s
	}
	s.Release = *must(r, err)
	s.receipts = must(releases.Curate(w.t.Context(), name, func(run *model.Receipt, item model.ReceiptItem) bool {
		s.homes = append(s.homes, cmp.Or(item.Bucket, run.Bucket))
		return true
	}))
	for _, alias := range must(releases.Aliases()) {
		if alias.Name == name {
			return standing{trust: alias.Trust, homes: s.homes}
		}
	}
	return s
}

// curating returns a call about the curated receipts of a name.
func (w *world) curating(method, route, name, body string) call {
	c := call{line: on(method, w.bucket, route+"?name="+name), body: body}
	if b := w.state.buckets[w.bucket].names[name]; b != nil {
		c.homes = b.homes
	}
	return c
}

func (s standing) publishes(marker string) bool {
	return s.Domain > release.Internal && strings.Contains(string(must(json.Marshal(s.receipts))), marker)
}

// promoting keeps a release only for a moment, so that its name comes free again.
func promoting(w *world) call {
	name, body := w.name(releaseNames...), fields{"to": "published"}
	if b := w.state.buckets[w.bucket].names[name]; b != nil && w.oneIn(2) {
		body = fields{"to": "certified", "keep": 1e-9, "signatures": certifier.Sign(b.ID, b.receipts)}
	}
	return w.curating("POST", "release/promote", name, asJSON(body))
}

// checkStandings judges promotions, and changes of the keys that an alias trusts.
func (x *exchange) checkStandings(old, b *bucket) {
	for _, name := range slices.Concat(releaseNames, aliasNames) {
		var was, now standing
		if n := old.names[name]; n != nil {
			was = n.standing
		}
		if n := b.names[name]; n != nil {
			now = n.standing
		}
		if !slices.Equal(was.trust, now.trust) {
			x.require("changes whom an alias trusts", name, x.by.holds(keys.Admin, old, ""))
		}
		if now.KeepUntil.After(was.KeepUntil) || was.Name != "" && len(now.Signatures) > len(was.Signatures) {
			x.require("certifies a release", name, x.by.holds(keys.Admin, old, ""))
		}
		if was.Name != "" && now.Domain > was.Domain {
			x.require("promotes a release", name, x.by.holds(keys.List|keys.Read|keys.Write, old, now.Prefix))
		}
		for marker, a := range x.markers {
			if a == hash && now.publishes(marker) && !x.published[marker] {
				x.requireKnown("publishes", marker, a)
				x.published[marker] = true
			}
		}
	}
}
