package volumes

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes/internal/volume"
)

func (n *node) setBudget(bucket string, bytes int64) {
	n.t.Helper()
	n.check(n.bucket(bucket).SetBudget(n.t.Context(), tester, model.Budget{Bytes: bytes}, false))
}

func (n *node) usageOf(bucket string, withFrees bool) (model.BucketUsage, model.AccountUsage) {
	n.t.Helper()
	usage, err := n.Space().Usage(n.t.Context(), withFrees)
	for withFrees && err == nil && usage.Measured.IsZero() {
		usage, err = n.Space().Usage(n.t.Context(), withFrees)
	}
	n.check(err)
	for _, b := range usage.Buckets {
		for _, a := range usage.Accounts {
			if b.Bucket == bucket && a.Account == b.Account {
				return b, a
			}
		}
	}
	n.t.Fatalf("the usage lacks %s: %+v", bucket, usage)
	return model.BucketUsage{}, model.AccountUsage{}
}

func (n *node) expectRetained(bucket string, current, history, uploads int64) {
	n.t.Helper()
	want := model.Retained{CurrentBytes: current, HistoryBytes: history, UploadBytes: uploads, RetainedBytes: current + history + uploads}
	if got, _ := n.usageOf(bucket, false); got.Retained != want {
		n.t.Fatalf("%s retains %+v, want %+v", bucket, got.Retained, want)
	}
}

func (n *node) expectNoRoom(bucket string, size int) {
	n.t.Helper()
	_, err := n.tryPut(bucket, Put{Key: "more"}, noise(99, size))
	expectKind(n.t, err, fault.OverBudget)
}

func TestAFullBudgetRefusesOnlyWhatAddsBytes(t *testing.T) {
	n, ctx := newNode(t, nil), t.Context()
	n.create("bkt", "")
	n.put("bkt", "dir/a", noise(1, 600))
	n.fork("bkt", "fork")
	n.put("fork", "dir/b", noise(2, 500))
	n.release("fork", "dir/", "theirs")
	n.setBudget("bkt", 1000)
	u := n.startUpload("bkt", model.Upload{Key: "big"}, nil)
	part := n.putPart("bkt", u, 1, noise(3, 400), nil)
	n.expectRetained("bkt", 600, 0, 400)

	n.expectNoRoom("bkt", 1)
	_, err := n.bucket("bkt").History().Merge(ctx, tester, n.bucket("fork"), model.Merge{})
	expectKind(t, err, fault.OverBudget)
	_, err = n.tryCompose(joining("joined", "dir/a"))
	expectKind(t, err, fault.OverBudget)
	_, err = n.unpack("bkt", n.pack("fork", "theirs"), "")
	expectKind(t, err, fault.OverBudget)

	_, err = n.complete("bkt", u, part)
	n.check(err)
	_, err = n.bucket("bkt").Rename(ctx, tester, model.Renaming{From: model.SelectPath("dir/"), To: "new/"})
	n.check(err)
	n.release("bkt", "new/", "ours")
	n.put("bkt", "empty", "")
	n.expectRetained("bkt", 1000, 0, 0)
	before := fmt.Sprint(n.bucket("bkt").LSN())
	n.remove("bkt", "big")
	n.expectRetained("bkt", 600, 400, 0)
	n.expectNoRoom("bkt", 1)
	_, err = n.bucket("bkt").History().Rollback(ctx, tester, model.Rollback{To: before})
	n.check(err)
	n.expectRetained("bkt", 1000, 0, 0)

	n.remove("bkt", "big")
	n.retain("bkt", "none")
	n.prune()
	n.restart()
	n.put("bkt", "fits", noise(4, 400))
	n.expectNoRoom("bkt", 1)
}

func TestABodyWithoutRoomIsNotStored(t *testing.T) {
	n, ctx := newNode(t, nil), t.Context()
	n.create("bkt", "")
	n.setBudget("bkt", 1000)
	unread := iotest.ErrReader(errors.New("the body was read"))
	_, err := n.Stage(ctx, unread, Staging{Size: 1001, For: n.bucket("bkt")})
	expectKind(t, err, fault.OverBudget)
	_, err = n.Stage(ctx, io.MultiReader(strings.NewReader(noise(1, 1001)), unread), Staging{Size: -1, For: n.bucket("bkt")})
	expectKind(t, err, fault.OverBudget)

	tx, err := n.bucket("bkt").Begin("")
	n.check(err)
	defer tx.Abort()
	describe := func(*Body) (Put, error) { return Put{Key: "a"}, nil }
	n.check(tx.Put(ctx, strings.NewReader(noise(2, 600)), Staging{Size: 600}, describe))
	expectKind(t, tx.Put(ctx, unread, Staging{Size: 600}, describe), fault.OverBudget)
}

func TestAPartThatIsSentAgainNeedsRoomOnlyForWhatItAdds(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.setBudget("bkt", 1000)
	u := n.startUpload("bkt", model.Upload{Key: "big"}, nil)
	n.putPart("bkt", u, 2, noise(1, 900), nil)
	send := func(number, size int, hint int64) error {
		b := n.bucket("bkt")
		body, err := n.Stage(t.Context(), strings.NewReader(noise(2, size)), Staging{Size: hint, Upload: u, PartNumber: number, For: b})
		if err == nil {
			defer body.Release()
			_, err = b.PutPart(t.Context(), tester, u, number, body, model.Checksum{})
			n.check(err) // What has no room is refused before it is stored.
		}
		return err
	}
	expectKind(t, send(1, 900, 900), fault.OverBudget)
	expectKind(t, send(2, 1001, -1), fault.OverBudget)
	n.check(send(2, 900, 900))
	n.check(send(2, 1000, -1))
	n.setBudget("bkt", 10)
	n.check(send(2, 1000, 1000))
	n.expectRetained("bkt", 0, 0, 1000)
}

func TestWhatIsUndeletedIsHistoryNoLonger(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.put("bkt", "k", noise(1, 600))
	n.remove("bkt", "k")
	n.undelete("bkt", model.Undeletion{Since: everything})
	n.expectRetained("bkt", 600, 0, 0)
	n.scrapped("scrapped", noise(2, 600))
	n.revive("scrapped", "scrapped")
	n.expectRetained("scrapped", 600, 0, 0)
}

func TestABucketThatIsNotKeptGivesItsDiskBackOnceItHasLeftItsAccountsBudget(t *testing.T) {
	const size = 300 << 10
	n, ctx := newNode(t, nil), t.Context()
	n.check(n.Budgets().Set(ctx, tester, tester.Account, 3*size))
	n.scrapped("kept", noise(9, size))
	for round := range uint64(6) {
		n.forgetful("scratch", "")
		n.put("scratch", "k", noise(round, size))
		if round == 0 {
			n.fork("scratch", "fork")
		}
		n.remove("scratch", "k")
		n.check(n.bucket("scratch").Delete(ctx, tester))
		n.tendCaches(time.Minute)
	}
	if stored := sizeOf(folder(t, n.disk, "/data/segments")); stored > 3*size {
		t.Errorf("the segments take %d bytes, with a budget of %d", stored, 3*size)
	}
	n.expect("fork", "k", noise(0, size))
	n.revive("kept", "kept")
	n.expect("kept", "k", noise(9, size))
}

func TestAReplayOvershootsABudgetAndLosesNothing(t *testing.T) {
	shared := memremote.New()
	a := newNode(t, shared)
	a.create("bkt", "")
	a.setBudget("bkt", 1000)
	a.sync()
	b := newNode(t, shared)
	b.sync()
	a.put("bkt", "a", noise(1, 900))
	b.put("bkt", "b", noise(2, 900))
	a.sync()
	b.sync()
	a.sync()
	for _, n := range []*node{a, b} {
		n.expect("bkt", "a", noise(1, 900))
		n.expect("bkt", "b", noise(2, 900))
		n.expectRetained("bkt", 1800, 0, 0)
		n.expectNoRoom("bkt", 1)
	}
}

// uncount makes a bucket's last commit lack the counters, as those of format 1 do.
func (n *node) uncount(bucket string) {
	n.t.Helper()
	w := n.bucket(bucket).volume.Writer
	n.check(w.Writing(n.t.Context(), func() error {
		return w.CommitHere(volume.Request{Op: opConfigure, Run: func(tx *volume.Tx) error {
			tx.Always, tx.Commit.Totals = true, tx.Commit.Totals.Shown()
			return nil
		}})
	}))
}

func TestAnAccountsBudgetCountsAllItsBuckets(t *testing.T) {
	n, ctx := newNode(t, nil), t.Context()
	n.create("old", "")
	n.create("new", "")
	n.put("old", "k", noise(1, 500))
	n.put("old", "k", noise(2, 200))
	n.uncount("old")
	n.expectRetained("old", 200, 500, 0)
	account := n.bucket("old").Settings().Owner
	n.check(n.Budgets().Set(ctx, tester, account, 1000))
	n.expectNoRoom("new", 301)
	n.fork("old", "first")
	_, err := n.bucket("old").History().Fork(ctx, tester, "second")
	expectKind(t, err, fault.OverBudget)
	n.restart()
	n.put("new", "k", noise(3, 100))
	n.expectNoRoom("first", 1)
	n.remove("new", "k")
	n.retain("new", "none")
	n.prune()
	n.put("first", "more", noise(6, 100))
	n.expectNoRoom("new", 1)

	// A first count is no reason to refuse a delete.
	n.uncount("old")
	n.check(n.Budgets().Set(ctx, tester, account, 1))
	n.uncount("old")
	n.remove("old", "k")
	n.expectRetained("old", 0, 700, 0)
	_, err = n.CreateBucket(ctx, tester, model.Settings{Name: "others", Owner: "another"})
	n.check(err)
	n.put("others", "k", noise(4, 2000))
	n.check(n.Budgets().Set(ctx, tester, account, 0))
	n.put("new", "k", noise(5, 2000))
}

func TestWhatDeletingWouldFreeLeavesOutWhatIsShared(t *testing.T) {
	const size = 300 << 10
	n := newNode(t, nil)
	n.create("one", "")
	n.create("two", "")
	_, err := n.CreateBucket(t.Context(), tester, model.Settings{Name: "others", Owner: "another"})
	n.check(err)
	for seed, buckets := range [][]string{{"one"}, {"one", "two"}, {"one", "others"}, {"two"}} {
		for _, bucket := range buckets {
			n.put(bucket, fmt.Sprint(seed), noise(uint64(seed), size))
		}
	}
	n.remove("one", "0") // Its history keeps it.
	n.fork("two", "fork")
	n.put("fork", "own", noise(9, size))
	for bucket, want := range map[string][2]int64{"one": {1, 4}, "two": {0, 4}, "fork": {1, 4}, "others": {0, 0}} {
		b, a := n.usageOf(bucket, true)
		for i, got := range []int64{*b.FreesBytes, *a.FreesBytes} {
			if least := want[i] * size; got < least || got > least+least/20 {
				t.Errorf("deleting %s, or its account, would free %d and %d bytes; want about %v times %d", bucket, *b.FreesBytes, *a.FreesBytes, want, size)
			}
		}
	}
}

// scanRetained finds what a bucket retains by reading every point, release and upload as a client would.
func (n *node) scanRetained(bucket string) (r model.Retained) {
	n.t.Helper()
	live, all := n.bucket(bucket), model.Listing{Limit: 1000}
	contents := func(b *Bucket) (refs []content.Ref) {
		page, err := b.ListVersions(all)
		n.check(err)
		for _, e := range page.Items {
			o, err := b.Object(e.Key, e.Version)
			n.check(err)
			refs = append(refs, o.Content)
		}
		return refs
	}
	counted := map[content.Ref]bool{}
	for _, ref := range contents(live) {
		r.CurrentBytes, counted[ref] = r.CurrentBytes+ref.Size, true
	}
	points := []string{"pinned", "shipped"}
	for lsn := range live.LSN() {
		points = append(points, fmt.Sprint(lsn+1))
	}
	for _, point := range points {
		view, err := live.At(point)
		if errors.Is(err, fault.Pruned) || errors.Is(err, fault.NoPoint) {
			continue
		}
		n.check(err)
		for _, ref := range contents(view) {
			if !counted[ref] {
				r.HistoryBytes, counted[ref] = r.HistoryBytes+ref.Size, true
			}
		}
	}
	open, err := live.Uploads(all)
	n.check(err)
	for _, u := range open.Items {
		parts, _, err := live.Parts(u, 0, 1000)
		n.check(err)
		for _, part := range parts {
			r.UploadBytes += part.Size
		}
	}
	r.RetainedBytes = r.CurrentBytes + r.HistoryBytes + r.UploadBytes
	return r
}

// History may be too high only once some content has been written twice, and only until it is counted anew.
func TestCountersAgainstAScan(t *testing.T) {
	for seed := range orFewer[uint64](12, 3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			n, ctx, rng := newNode(t, nil), t.Context(), rand.New(rand.NewPCG(seed, 1))
			n.forgetful("bkt", []model.Versioning{"", "", model.Enabled}[seed%3])
			buckets, duplicates := []string{"bkt"}, false
			for step := range 50 {
				name, key, data := buckets[rng.IntN(len(buckets))], fmt.Sprint("d/", rng.IntN(3)), noise(uint64(step), 10+rng.IntN(900))
				b, exact := n.bucket(name), !duplicates
				var err error
				switch action := rng.IntN(18); action {
				default:
					n.put(name, key, data)
				case 0, 1:
					n.remove(name, key)
				case 2:
					_, err = b.RenameObject(ctx, tester, key, fmt.Sprint("d/", rng.IntN(3)), nil, nil)
					duplicates = duplicates || b.Versioning() != ""
				case 3:
					_, err = b.History().Rollback(ctx, tester, model.Rollback{To: fmt.Sprint(1 + rng.Uint64N(b.LSN()))})
					duplicates = true
				case 4:
					u := n.startUpload(name, model.Upload{Key: key}, nil)
					n.putPart(name, u, 1, data[:5], nil)
					n.putPart(name, u, 2, data[:7], nil)
					if part := n.putPart(name, u, 1, data, nil); rng.IntN(2) == 0 {
						_, err = n.complete(name, u, part)
					}
				case 5:
					n.prune()
				case 6:
					_, err = n.Space().Purge(ctx, tester, name, key, nil)
				case 7:
					buckets = append(buckets, fmt.Sprint("fork-", step))
					n.fork(name, buckets[len(buckets)-1])
				case 8:
					_, err = b.Anchors().Add(ctx, tester, model.NewAnchor{Name: "pinned", Key: []string{"", key}[rng.IntN(2)]})
				case 9:
					_, err = n.tryRelease(name, "d/", model.ReleaseSpec{Name: "shipped"})
				case 10:
					n.setBudget(name, 1<<30+int64(step))
					exact = true
				case 11:
					if n.restart(); b.Versioning() != "" {
						n.setVersioning(name, model.Suspended)
					}
				}
				if err != nil && fault.KindOf(err) == "" {
					t.Fatal(err)
				}
				got, _ := n.usageOf(name, false)
				want := n.scanRetained(name)
				if exact && got.Retained != want || got.CurrentBytes != want.CurrentBytes || got.UploadBytes != want.UploadBytes || got.HistoryBytes < want.HistoryBytes {
					t.Fatalf("after step %d, %s counts %+v, and a scan finds %+v", step, name, got.Retained, want)
				}
			}
		})
	}
}

// BenchmarkBudgetCheck measures what a PUT asks twice: before its body, and in its commit.
func BenchmarkBudgetCheck(b *testing.B) {
	n := newNode(b, nil)
	for i := range 100 {
		n.create(fmt.Sprint("bucket-", i), "")
	}
	bucket := n.bucket("bucket-0")
	for _, bound := range []int64{0, 1 << 30} {
		n.check(n.Budgets().Set(b.Context(), tester, bucket.Settings().Owner, bound))
		b.Run(fmt.Sprint("account=", bound), func(b *testing.B) {
			for b.Loop() {
				if _, err := bucket.roomFor(1); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
