package volumes

import (
	"crypto/md5"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

func (n *node) expectLines(what string, got, want []string) {
	n.t.Helper()
	if !slices.Equal(got, want) {
		n.t.Fatalf("%s:\n got %q\nwant %q", what, got, want)
	}
}

// checkTips compares the live buckets' LSNs, totals and versions.
func (w *world) checkTips() {
	var got, want []string
	for _, b := range w.Status().Buckets {
		got = append(got, fmt.Sprint(b.Name, " at ", b.LSN, ": ", b.Objects, b.LogicalBytes))
	}
	for _, b := range w.live() {
		want = append(want, fmt.Sprint(b.name, " at ", b.tip().lsn, ": ", len(b.tip().liveKeys()), b.tip().bytes()))
	}
	w.expectLines("the buckets", got, want)
	for _, b := range w.live() {
		w.checkListing(b.name, b.tip(), true, model.Listing{Limit: 1000})
	}
}

func (p *modelPoint) bytes() (total int) {
	for _, stack := range p.stacks {
		for _, v := range stack {
			total += len(v.data)
		}
	}
	return total
}

// checkAllPoints compares all that can be read of every point.
func (w *world) checkAllPoints() {
	for _, b := range w.live() {
		w.checkPoint(b.name, b.tip())
		for _, p := range b.points {
			w.checkPoint(p.viewName(), p)
			w.checkDiff(b.points[int(p.lsn*7)%len(b.points)], p, modelPaths[int(p.lsn)%len(modelPaths)])
		}
		for _, path := range modelPaths {
			w.checkLog(b, path)
		}
	}
}

func (w *world) checkPoint(name string, p *modelPoint) {
	b := w.bucket(name)
	view, err := b.view()
	w.check(err)
	header, err := view.Rows.Header(view.Point())
	view.Close()
	w.check(err)
	w.expectLines(name, []string{fmt.Sprint(b.Versioning(), header.Totals.Objects, header.Totals.Bytes)},
		[]string{fmt.Sprint(p.versioning, len(p.liveKeys()), p.bytes())})
	for _, key := range modelKeys {
		w.checkRead(b, key, model.Version{}, p.live(key))
	}
	for _, versions := range []bool{false, true} {
		for _, l := range []model.Listing{{Limit: 3}, {Delimiter: "/", Limit: 1}, {Prefix: "a/", Delimiter: "/", Limit: 2}, {Prefix: "a", After: "a-z", Limit: 2}} {
			w.checkListing(name, p, versions, l)
		}
	}
	seen := map[string]int{}
	for _, e := range w.versions(name, 1000) {
		if v := p.stacks[e.Key][seen[e.Key]]; !v.marker {
			w.checkRead(b, e.Key, e.Version, &v.file)
		}
		seen[e.Key]++
	}
}

func (w *world) checkRead(b *Bucket, key string, v model.Version, want *file) {
	o, err := b.Object(key, v)
	if want == nil && (errors.Is(err, fault.NoKey) || err == nil && o.DeleteMarker) {
		return
	}
	w.check(err)
	data, err := w.content(o)
	w.check(err)
	if want == nil || o.DeleteMarker || data != want.data || !slices.Equal(o.Tags, tagPairs(want.tags)) {
		w.t.Fatalf("%s at %d: version %q of %q is %.20q with %v, want %.20v", b.Settings().Name, b.LSN(), v, key, data, o.Tags, want)
	}
}

// checkListing reads all pages. A line is a common prefix or a version.
func (w *world) checkListing(name string, p *modelPoint, versions bool, l model.Listing) {
	what, want := fmt.Sprintf("%s, versions %v, %+v", name, versions, l), p.listing(versions, l)
	list := w.bucket(name).List
	if versions {
		list = w.bucket(name).ListVersions
	}
	var got []string
	for more := true; more && len(got) <= len(want); {
		page, err := list(l)
		w.check(err)
		lines := page.Prefixes
		for _, e := range page.Items {
			line := versionLine(e.Key, e.Latest, modelVersion{null: e.Version.Null, marker: e.DeleteMarker, depth: e.Version.ID[0], lsn: e.Version.ID.LSN()})
			if !e.DeleteMarker {
				line += fmt.Sprint(" ", e.Size, " ", e.ETag)
			}
			lines = append(lines, line)
		}
		if len(lines) > l.Limit || page.Truncated && len(lines) < l.Limit {
			w.t.Fatalf("%s: a page has %d lines", what, len(lines))
		}
		keyOf := func(line string) string { key, _, _ := strings.Cut(line, " "); return key }
		slices.SortStableFunc(lines, func(a, b string) int { return strings.Compare(keyOf(a), keyOf(b)) })
		got = append(got, lines...)
		more, l.After, l.AfterID = page.Truncated, page.Next, page.NextID
	}
	w.expectLines(what, got, want)
}

func versionLine(key string, latest bool, v modelVersion) string {
	id := "null"
	if !v.null {
		id = fmt.Sprint(v.depth, ".", v.lsn)
	}
	return fmt.Sprintf("%s %s latest=%v marker=%v", key, id, latest, v.marker)
}

var modelETags = func() map[string]string {
	etags := map[string]string{}
	for _, data := range modelContents {
		etags[data] = fmt.Sprintf("%x", md5.Sum([]byte(data)))
	}
	return etags
}()

func (p *modelPoint) listing(versions bool, l model.Listing) (lines []string) {
	for _, key := range slices.Sorted(maps.Keys(p.stacks)) {
		rest, found := strings.CutPrefix(key, l.Prefix)
		if !found || key <= l.After || !versions && p.live(key) == nil {
			continue
		}
		if folder, _, found := strings.Cut(rest, l.Delimiter); found && l.Delimiter != "" {
			lines = slices.Compact(append(lines, l.Prefix+folder+l.Delimiter))
			continue
		}
		for i, v := range p.stacks[key] {
			line := versionLine(key, i == 0, v)
			if !v.marker {
				line += fmt.Sprint(" ", len(v.data), " ", modelETags[v.data])
			}
			if versions || i == 0 {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

func fileChange(before, after *file) model.ChangeKind {
	switch {
	case sameFile(before, after):
		return ""
	case before == nil:
		return model.KeyAdded
	case after == nil:
		return model.KeyDeleted
	case before.data == after.data:
		return model.KeyUpdated
	}
	return model.KeyModified
}

func (w *world) checkDiff(from, to *modelPoint, path string) {
	var want []string
	for _, key := range modelKeys {
		if kind := fileChange(from.live(key), to.live(key)); kind != "" && under(path, key) {
			want = append(want, fmt.Sprint(kind, " ", key))
		}
	}
	w.expectLines(fmt.Sprintf("the diff of %q from %d to %s", path, from.lsn, to.viewName()), w.diff(to.viewName(), from.ref(), path), want)
}

func (n *node) diff(bucket, since, path string) (lines []string) {
	n.t.Helper()
	for change, err := range n.bucket(bucket).History().Diff(since, model.SelectPath(path)) {
		n.check(err)
		lines = append(lines, fmt.Sprint(change.Kind, " ", change.Key))
	}
	return lines
}

// checkLog wants each change of a stack in the log and the feed, under its commit's operation.
func (w *world) checkLog(b *modelBucket, path string) {
	var commits []model.Commit
	for c, err := range w.bucket(b.name).History().Log(model.LogQuery{Selection: model.SelectPath(path), MaxChanges: -1}) {
		w.check(err)
		commits = append(commits, c)
	}
	slices.Reverse(commits)
	feed, err := w.bucket(b.name).History().Feed(w.t.Context(), model.FeedQuery{Selection: model.SelectPath(path), After: "0"})
	w.check(err)
	var want []string
	for _, p := range b.points {
		for _, key := range modelKeys {
			if kind := p.stackChange(key); kind != "" && under(path, key) {
				want = append(want, fmt.Sprintln(p.lsn, p.op, kind, key))
			}
		}
	}
	for what, commits := range map[string][]model.Commit{"log": commits, "feed": feed.Commits} {
		if path == "" && len(commits) != len(b.points) {
			w.t.Fatalf("the %s of %s has %d commits, want %d", what, b.name, len(commits), len(b.points))
		}
		var got []string
		for _, c := range commits {
			for _, change := range c.Changes {
				if p := b.points[c.LSN-1]; p.stackChange(change.Key) != "" || p.op != "update" { // Tags may be set to what they are.
					got = append(got, fmt.Sprintln(c.LSN, c.Op, change.Kind, change.Key))
				}
			}
		}
		w.expectLines(fmt.Sprintf("the %s of %s/%s", what, b.name, path), got, want)
	}
}

func (p *modelPoint) stackChange(key string) model.ChangeKind {
	before := p.parents[0]
	was, now := before.stacks[key], p.stacks[key]
	switch {
	case slices.Equal(was, now):
		return ""
	case before.live(key) != nil && p.live(key) != nil && (was[0].lsn != now[0].lsn || was[0].depth != now[0].depth):
		return model.KeyModified
	case sameFile(before.live(key), p.live(key)):
		return model.KeyVersions
	}
	return fileChange(before.live(key), p.live(key))
}
