package accesstest

import (
	"encoding/json"
	"slices"
	"strings"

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
}

func (w *world) readStanding(b *volumes.Bucket, name string) standing {
	releases := b.Releases(model.Upkeep)
	for _, r := range must(releases.List()) {
		if slices.Contains(r.Aliases, name) {
			return standing{trust: r.AliasTrust[name]}
		} else if r.Name == name {
			return standing{Release: r, receipts: must(releases.Curate(w.t.Context(), name, func(*model.Receipt, model.ReceiptItem) bool { return true }))}
		}
	}
	return standing{}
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
	return call{line: on("POST", w.bucket, "release/promote?name="+name), body: asJSON(body)}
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
