package volumes

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

// describe spells a listing of versions: the key, * if current, † if a marker, ø if null.
func describe(entries []model.Entry) string {
	var words []string
	for _, e := range entries {
		word := e.Key
		for _, mark := range []struct {
			set  bool
			sign string
		}{{e.Latest, "*"}, {e.DeleteMarker, "†"}, {e.Version.Null, "ø"}} {
			if mark.set {
				word += mark.sign
			}
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func (n *node) expectStack(bucket, want string) {
	n.t.Helper()
	for _, pageSize := range []int{1, 2, 1000} {
		if got := describe(n.versions(bucket, pageSize)); got != want {
			n.t.Fatalf("in pages of %d the versions are %q, want %q", pageSize, got, want)
		}
	}
}

func (n *node) setVersioning(bucket string, v model.Versioning) {
	n.t.Helper()
	n.configure(bucket, func(s *model.Settings) { s.Versioning = v })
}

func TestVersioningStates(t *testing.T) {
	n, null := newNode(t, nil), model.Version{Null: true}
	n.create("bucket", "")
	n.put("bucket", "k", "overwritten")
	n.put("bucket", "k", "unversioned")
	n.expectStack("bucket", "k*ø")

	n.setVersioning("bucket", model.Enabled)
	versioned := n.put("bucket", "k", "versioned")
	marker := n.remove("bucket", "k")
	n.expectStack("bucket", "k*† k kø")
	n.expect("bucket", "k", absent)
	n.expectVersion("bucket", "k", null, "unversioned")

	n.setVersioning("bucket", model.Suspended)
	n.put("bucket", "k", "suspended")
	n.expectStack("bucket", "k*ø k† k")
	n.remove("bucket", "k")
	n.expectStack("bucket", "k*†ø k† k")

	for _, v := range []model.Version{null, marker.Version} {
		deleted, err := n.tryRemove("bucket", model.Deletion{Key: "k", Version: v})
		if err != nil || !deleted.DeleteMarker || deleted.Version != v {
			t.Fatalf("deleting %s gave %+v, %v", v, deleted, err)
		}
	}
	n.expectStack("bucket", "k*")
	n.expect("bucket", "k", "versioned")
	n.expectVersion("bucket", "k", versioned.Version(), "versioned")
	n.expect("bucket--at-2", "k", "overwritten")
	n.expectStack("bucket--at-6", "k*† k kø")
	if status := n.Status().Buckets[0]; status.Objects != 1 || status.LogicalBytes != int64(len("versioned")) {
		t.Errorf("the totals are %+v", status)
	}
}

func TestListingVersionsSurvivesDeletingEachPage(t *testing.T) {
	n := newNode(t, nil)
	n.create("bucket", "")
	n.put("bucket", "b", "null")
	n.setVersioning("bucket", model.Enabled)
	for key := range strings.FieldsSeq("a a a b b c") {
		n.put("bucket", key, key)
	}
	for l := (model.Listing{Limit: 2}); ; {
		page, err := n.bucket("bucket").ListVersions(l)
		n.check(err)
		for _, e := range page.Items {
			_, err := n.tryRemove("bucket", model.Deletion{Key: e.Key, Version: e.Version})
			n.check(err)
		}
		if !page.Truncated {
			break
		}
		l.After, l.AfterID = page.Next, page.NextID
	}
	n.check(n.bucket("bucket").Delete(t.Context(), tester))
}

func TestListingRollsUpPrefixes(t *testing.T) {
	n := newNode(t, nil)
	n.create("bucket", "")
	for _, key := range []string{"d", "d\x01", "d/f", "d/g/h", "d0", "e/gone", "é/x"} {
		n.put("bucket", key, "")
	}
	n.remove("bucket", "e/gone")
	for _, c := range []struct {
		listing model.Listing
		want    []string
	}{
		{model.Listing{Delimiter: "/"}, []string{"d", "d\x01", "d/", "d0", "é/"}},
		{model.Listing{Delimiter: "/", After: "d/f"}, []string{"d0", "é/"}},
		{model.Listing{Prefix: "d/", Delimiter: "/", After: "a"}, []string{"d/f", "d/g/"}},
		{model.Listing{Prefix: "d/", After: "z"}, nil},
		{model.Listing{Prefix: "d\x00"}, nil},
		{model.Listing{After: "d\x00z", Prefix: "d", Delimiter: "/g"}, []string{"d\x01", "d/f", "d/g", "d0"}},
	} {
		var got []string
		for l := c.listing; ; {
			l.Limit = 1
			page, err := n.bucket("bucket").List(l)
			n.check(err)
			got = append(got, page.Prefixes...)
			for _, e := range page.Items {
				got = append(got, e.Key)
			}
			if l.After = page.Next; !page.Truncated {
				break
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%+q lists %q, want %q", []string{c.listing.Prefix, c.listing.Delimiter, c.listing.After}, got, c.want)
		}
	}
}

func TestOneOfRacingConditionalWritesWins(t *testing.T) {
	n := newNode(t, nil)
	n.create("bucket", "")
	var wins atomic.Int32
	var writers sync.WaitGroup
	for i := range 32 {
		writers.Go(func() {
			_, err := n.tryPut("bucket", Put{Key: "lock", If: func(current *model.Object) error {
				if current != nil {
					return fault.Precondition
				}
				return nil
			}}, fmt.Sprint(i))
			if err == nil {
				wins.Add(1)
			}
		})
	}
	writers.Wait()
	if lsn := n.bucket("bucket").LSN(); wins.Load() != 1 || lsn != 2 {
		t.Fatalf("%d writes won, and the bucket is at LSN %d", wins.Load(), lsn)
	}
}

func TestObjectLock(t *testing.T) {
	n := newNode(t, nil)
	n.create("locked", model.Enabled)
	_, err := n.tryPut("locked", Put{Key: "k", Attributes: model.Attributes{LegalHold: model.HoldOn}}, "")
	expectKind(t, err, fault.BucketState)
	n.configure("locked", func(s *model.Settings) {
		s.ObjectLock = model.ObjectLock{Enabled: true, Mode: model.Governance, Days: 1}
	})
	expectKind(t, n.bucket("locked").Configure(t.Context(), tester, func(s *model.Settings) error {
		s.Versioning = model.Suspended
		return nil
	}), fault.BucketState)

	remove := func(o *model.Object, bypass bool) error {
		_, err := n.tryRemove("locked", model.Deletion{Key: o.Key, Version: o.Version(), Bypass: bypass})
		return err
	}
	update := func(o *model.Object, bypass bool, change func(*model.Attributes)) error {
		_, err := n.bucket("locked").Update(t.Context(), tester, o.Key, o.Version(), bypass, func(a *model.Attributes) error {
			change(a)
			return nil
		})
		return err
	}
	governed, strict, held := n.put("locked", "a", "1"), n.put("locked", "b", "2"), n.put("locked", "c", "3")
	expectKind(t, remove(governed, false), fault.Locked)
	n.check(remove(governed, true))

	n.check(update(strict, true, func(a *model.Attributes) { a.Retention.Mode = model.Compliance }))
	n.remove("locked", "b")
	expectKind(t, remove(strict, true), fault.Locked)
	expectKind(t, update(strict, true, func(a *model.Attributes) { a.Retention.Until = n.Now().Add(time.Hour) }), fault.Locked)

	n.check(update(held, false, func(a *model.Attributes) { a.LegalHold = model.HoldOn }))
	n.clock.advance(25 * time.Hour)
	n.check(remove(strict, false))
	expectKind(t, remove(held, true), fault.Locked)
}

func TestViewsByTime(t *testing.T) {
	n := newNode(t, nil)
	n.create("bucket", "")
	for _, text := range []string{"at four", "at five"} {
		n.put("bucket", "k", text)
		n.clock.advance(time.Hour)
	}
	n.expect("bucket--at-20261220t043000z", "k", "at four")
	n.expect("bucket--at-2026-12-20T06:30:00+01:00", "k", "at five")
	for _, ref := range []string{"20261219t000000z", "0", "4", "nowhere", ""} {
		_, err := n.Bucket(t.Context(), "bucket--at-"+ref)
		expectKind(t, err, fault.NoPoint)
	}
	_, err := n.tryPut("bucket--at-2", Put{Key: "k"}, "")
	expectKind(t, err, fault.ReadOnly)
}

func TestLifecycle(t *testing.T) {
	const day = 24 * time.Hour
	n, yes, small := newNode(t, nil), true, int64(3)
	n.create("bucket", model.Enabled)
	n.configure("bucket", func(s *model.Settings) {
		s.Lifecycle = &model.Lifecycle{Rules: []model.LifecycleRule{
			{Enabled: true, Prefix: "tmp/", ExpireDays: 1, NoncurrentDays: 2, AbortUploadDays: 1},
			{Enabled: true, Prefix: "old", NoncurrentDays: 1, KeepNoncurrent: 1},
			{Enabled: true, Tags: []model.Pair{{Name: "ttl", Value: "1"}}, LargerThan: &small, ExpireDays: 1},
			{Enabled: true, Prefix: "marker", ExpireMarkers: &yes},
			{ExpireDays: 1},
		}}
	})
	for key := range strings.FieldsSeq("old old old old tmp/x") {
		n.put("bucket", key, "data")
	}
	for key, data := range map[string]string{"large": "data", "small": "d"} {
		_, err := n.tryPut("bucket", Put{Key: key, Attributes: model.Attributes{Tags: []model.Pair{{Name: "ttl", Value: "1"}}}}, data)
		n.check(err)
	}
	n.remove("bucket", "marker")
	upload := n.startUpload("bucket", model.Upload{Key: "tmp/upload"}, nil)
	for _, step := range []struct {
		wait time.Duration
		want string
	}{
		{day, "large* old* old old old small* tmp/x*"}, // Days are rounded up to midnight.
		{day, "large*† large old* old small* tmp/x*† tmp/x"},
		{3 * day, "large*† large old* old small*"},
	} {
		n.clock.advance(step.wait)
		n.check(n.RunLifecycle(t.Context()))
		n.expectStack("bucket", step.want)
	}
	_, err := n.bucket("bucket").Upload(upload.Key, upload.ID)
	expectKind(t, err, fault.NoUpload)
	before := n.bucket("bucket").LSN()
	n.check(n.RunLifecycle(t.Context()))
	if after := n.bucket("bucket").LSN(); after != before {
		t.Errorf("a pass with nothing to do made %d commits", after-before)
	}
}
