//go:build outside

package console

import (
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

func TestSpaceShowsWhichBucketsHoldHistory(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.visit("space")
	r.sees("There is no bucket")
	for _, bucket := range []string{"archive", "builds", "gone"} {
		r.must("PUT /"+bucket, "")
	}
	r.must("PUT /archive/a", string(harness.Noise("archive", 2*mib)))
	r.must("PUT /gone/a", string(harness.Noise("gone", mib/2)))
	r.must("DELETE /gone/a", "")
	r.must("DELETE /gone", "")
	for build := range 5 {
		r.must("PUT /builds/app", string(harness.Noise(build%2, mib)))
	}
	const builds = `document.querySelector('.usage li')`
	for _, page := range []string{"overview", "space"} {
		r.visit(page)
		r.sees("4 MiB history")
		r.until(`/^builds\s+5 MiB\s+1 MiB current/.test(` + builds + `.innerText)`)
		r.until(`(([current, past]) => Math.round(past.offsetWidth / current.offsetWidth) === 4)(` + builds + `.querySelectorAll('.meter span'))`)
	}
	r.until(`/gone\s+deleted\s+512 KiB/.test(document.body.innerText)`)
	r.visit("buckets")
	r.sees("5 MiB with history")
	r.visit("overview")
	r.sees("and 4 MiB of history")
	r.until(`/Saved\s+2\.\d+ MiB/.test(document.body.innerText)`) // 7 MiB are retained, and 4.5 stored.

	r.becomes(r.delegate(`{"bucket":"archive","rights":["list"]}`))
	for _, page := range []string{"overview", "space"} {
		r.visit(page)
		r.sees("2 MiB current")
		r.lacks("builds", "gone", "Free disk", "Make a plan")
	}
}

func TestPruneKeepsAndSaysThatItKeepsLiveFiles(t *testing.T) {
	g := harness.New(t).Start()
	r := newRig(t, g)
	r.must("PUT /live", "")
	r.must("PUT /live/kept.txt", "still here")
	r.must("PUT /live/other.txt", "first")
	r.must("PUT /live/other.txt", "second")
	r.visit("space")
	r.press("Make a plan")
	r.sees("What stays: every current file, every point from commit 1.")

	g.Grove("retention", "set", "s3://live", "none")
	r.press("Confirm this plan")
	r.press("Prune")
	r.sees("Nothing was pruned")
	r.holds("/live--at-3/other.txt", "first")
	r.press("Cancel")

	r.tick("versions")
	r.press("Make a plan")
	r.sees("What stays: every current file.")
	r.press("Confirm this plan")
	r.press("Prune")
	r.sees("Versions removed")
	r.press("Done")
	r.do("showing every column", laptop)
	r.visit("object", "bucket", "live", "key", "kept.txt")
	r.sees("still here")
	r.until(`/\bcurrent\b/.test(document.querySelector('.versions')?.innerText)`)
	r.lacks("pruned", "\t0 B")
	r.visit("history", "bucket", "live")
	r.sees("point pruned")
	r.lacks("0 B")
}
