package volumes

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

// item is the size of most objects in these tests.
const item = 10 << 10

// cache makes a bucket named "cache" that evicts beyond so many items.
func (n *node) cache(items int64, versioning model.Versioning) {
	n.t.Helper()
	n.create("cache", versioning)
	n.configure("cache", func(s *model.Settings) { s.Budget = model.Budget{Bytes: items * item, Evict: true} })
}

// fill writes the items from first up to last, under a prefix and their numbers.
func (n *node) fill(prefix string, first, last int) {
	n.t.Helper()
	for i := first; i <= last; i++ {
		n.put("cache", fmt.Sprintf("%s%02d", prefix, i), noise(uint64(i)<<8|uint64(prefix[0]), item))
	}
}

func (n *node) use(keys ...string) {
	n.t.Helper()
	b := n.bucket("cache")
	for _, key := range keys {
		o, err := b.Object(key, model.Version{})
		n.check(err)
		b.NoteUse(o)
	}
}

func (n *node) cached() (keys []string) {
	n.t.Helper()
	page, err := n.bucket("cache").List(model.Listing{Limit: 1000})
	n.check(err)
	for _, entry := range page.Items {
		keys = append(keys, entry.Key)
	}
	return keys
}

func (n *node) expectCached(want string) {
	n.t.Helper()
	if got := strings.Join(n.cached(), " "); got != want {
		n.t.Fatalf("the cache has %q, want %q", got, want)
	}
}

// tendCaches lets time pass, and does what the background would.
func (n *node) tendCaches(after time.Duration) {
	n.t.Helper()
	n.clock.advance(after)
	n.check(n.Upkeep().TendCaches(n.t.Context()))
}

func TestACacheKeepsWhatIsReadAndGivesItsDiskBack(t *testing.T) {
	const budget = 100
	n := newNode(t, nil)
	n.create("other", "")
	n.put("other", "key", "old")
	past := n.bucket("other").LSN()
	n.put("other", "key", "new")
	n.retain("other", "none")
	n.cache(budget, "")
	n.fill("hot", 0, 9)
	hot := n.cached()
	for i := 0; i < 6*budget; i += 20 {
		n.fill("cold", i, i+19)
		before := n.bucket("cache").LSN()
		if n.use(hot...); n.bucket("cache").LSN() != before {
			t.Fatal("a read made a commit")
		}
		if count := len(n.cached()); count > budget || i > budget && count < budget*7/10 {
			t.Fatalf("the cache has %d items, with a budget of %d", count, budget)
		}
		n.tendCaches(5 * time.Second)
	}
	n.tendCaches(time.Minute)
	if size := sizeOf(folder(t, n.disk, "/data/segments")); size > budget*item*3/2 {
		t.Errorf("the segments take %d bytes, with a budget of %d", size, budget*item)
	}
	n.expect("cache", "hot03", noise(3<<8|'h', item))
	n.expectPruned("cache", 5)
	n.expect(viewAt("other", past), "key", "old")
	if history, err := n.Space().History(); err != nil || len(history) > 0 {
		t.Errorf("the prune history has %v, %v", history, err)
	}
}

func TestACacheRefusesOnlyWhatEvictionCannotMakeRoomFor(t *testing.T) {
	n := newNode(t, nil)
	n.cache(4, "")
	n.fill("a", 0, 1)
	_, err := n.bucket("cache").Anchors().Add(t.Context(), tester, model.NewAnchor{Name: "pinned"})
	n.check(err)
	n.fill("a", 2, 3)
	expectWarning := func(want bool) {
		t.Helper()
		if all := n.Status().Problems; slices.ContainsFunc(all, func(p model.Problem) bool { return p.Kind == model.BudgetProblem }) != want {
			t.Fatalf("the problems are %+v", all)
		}
	}
	for _, size := range []int{5 * item, 3 * item} {
		_, err = n.tryPut("cache", Put{Key: "large"}, noise(1, size))
		expectKind(t, err, fault.OverBudget)
		n.expectCached("a00 a01 a02 a03")
		expectWarning(size < 4*item)
	}
	n.clock.advance(time.Hour)
	expectWarning(false)
	n.expectNoRoom("cache", 3*item)
	n.put("cache", "large", noise(1, 2*item))
	n.expectCached("a00 a01 large")
	expectWarning(false)
}

func TestAWriteIsNotFailedByTheEvictionOfWhatItReplaces(t *testing.T) {
	n := newNode(t, nil)
	n.cache(4, "")
	n.fill("a", 0, 3)
	_, err := n.bucket("cache").Anchors().Add(t.Context(), tester, model.NewAnchor{Name: "pin", Key: "a03"})
	n.check(err)
	_, err = n.tryPut("cache", Put{Key: "a00"}, noise(1, 3*item+1))
	expectKind(t, err, fault.OverBudget)
	n.expectCached("a00 a01 a02 a03")

	exists := func(current *model.Object) error {
		if current == nil {
			return fault.NoKey
		}
		return nil
	}
	_, err = n.tryPut("cache", Put{Key: "a00", If: exists}, noise(1, 2*item))
	n.check(err)
	n.expectCached("a00 a02 a03")
}

func TestARefusalByACacheDoesNotOutlastItsCause(t *testing.T) {
	n := newNode(t, nil)
	n.cache(2, "")
	n.retain("cache", "none")
	n.fill("a", 0, 0)
	n.fork("cache", "fork")
	n.fill("a", 1, 1)
	n.expectNoRoom("cache", 2*item)
	n.use("a01")
	n.fill("a", 2, 2)
	n.expectNoRoom("cache", 2*item)
	n.remove("fork", "a00")
	n.check(n.bucket("fork").Delete(t.Context(), tester))
	n.put("cache", "large", noise(1, 2*item))
}

func TestWritersAtOnceAllFindRoomInACache(t *testing.T) {
	n := newNode(t, nil)
	n.cache(3, "")
	var writers sync.WaitGroup
	for writer := range 8 {
		writers.Go(func() {
			for i := range 20 {
				if _, err := n.tryPut("cache", Put{Key: fmt.Sprint(writer, "/", i)}, noise(uint64(i), item)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	if writers.Wait(); len(n.cached()) != 3 {
		t.Errorf("the cache has %v", n.cached())
	}
}

func TestWhatIsNeededIsNeverEvicted(t *testing.T) {
	anchor := func(a model.NewAnchor) func(*Bucket) error {
		return func(b *Bucket) error {
			_, err := b.Anchors().Add(t.Context(), tester, a)
			return err
		}
	}
	for name, pin := range map[string]func(*Bucket) error{
		"a legal hold": func(b *Bucket) error {
			_, err := b.Update(t.Context(), tester, "needed00", model.Version{}, false, func(a *model.Attributes) error {
				a.LegalHold = model.HoldOn
				return nil
			})
			return err
		},
		"an anchored point":   anchor(model.NewAnchor{Name: "pin"}),
		"an anchored version": anchor(model.NewAnchor{Name: "pin", Key: "needed00"}),
		"a release": func(b *Bucket) error {
			_, err := b.Releases(model.Upkeep).Create(t.Context(), tester, "", model.ReleaseSpec{Name: "pin"}, nil)
			return err
		},
		"a fork": func(b *Bucket) error {
			_, err := b.History().Fork(t.Context(), tester, "fork")
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, nil)
			n.cache(5, model.Enabled)
			n.configure("cache", func(s *model.Settings) { s.ObjectLock.Enabled, s.Budget.Unused = true, oneDay })
			n.fill("needed", 0, 0)
			n.check(pin(n.bucket("cache")))
			n.fill("other", 0, 19)
			n.tendCaches(0)
			n.tendCaches(2 * oneDay)
			n.expectCached("needed00")
			n.expect("cache", "needed00", noise('n', item))
		})
	}
}

func TestAnAnchorThatComesAfterTheLineupIsRespected(t *testing.T) {
	n := newNode(t, nil)
	n.cache(4, "")
	n.fill("a", 0, 4)
	_, err := n.bucket("cache").Anchors().Add(t.Context(), tester, model.NewAnchor{Name: "pin", Key: "a01"})
	n.check(err)
	n.fill("a", 5, 12)
	if keys := n.cached(); !slices.Contains(keys, "a01") {
		t.Errorf("the cache has %v", keys)
	}
}

func TestAPastWithoutBytesOfItsOwnIsNotForgottenUnconfirmed(t *testing.T) {
	for name, c := range map[string]struct {
		versioning  model.Versioning
		first, then string
	}{
		"an empty object":      {"", "", "filled"},
		"a noncurrent version": {model.Enabled, "old", "new"},
		"the same content":     {"", "same", "same"},
	} {
		t.Run(name, func(t *testing.T) {
			n, cache := newNode(t, nil), model.Budget{Bytes: item, Evict: true}
			n.create("cache", c.versioning)
			n.put("cache", "key", c.first)
			n.put("cache", "key", c.then)
			expectKind(t, n.bucket("cache").SetBudget(t.Context(), tester, cache, false), fault.BucketState)
			n.check(n.bucket("cache").SetBudget(t.Context(), tester, cache, true))
		})
	}
}

func TestOnlyThePastThatACacheMustKeepCounts(t *testing.T) {
	n := newNode(t, nil)
	n.cache(4, "")
	n.fill("a", 0, 9)
	n.expectRetained("cache", 4*item, 0, 0)
	n.tendCaches(time.Minute)
	_, err := n.bucket("cache").Anchors().Add(t.Context(), tester, model.NewAnchor{Name: "pin"})
	n.check(err)
	for _, key := range n.cached()[1:] {
		n.remove("cache", key)
	}
	n.tendCaches(time.Minute)
	n.expectRetained("cache", item, 3*item, 0)
	n.expectNoRoom("cache", item)
}

func TestAnUnpackedReleaseTakesRoomInACache(t *testing.T) {
	n := newNode(t, nil)
	n.create("source", "")
	for i, name := range []string{"one", "two"} {
		n.put("source", name+"/file", noise(uint64(i), 3*item))
		n.release("source", name+"/", name)
	}
	n.cache(4, "")
	n.fill("a", 0, 3)
	_, err := n.unpack("cache", n.pack("source", "one"), "")
	n.check(err)
	n.expectCached("a03")
	n.tendCaches(time.Minute)
	_, err = n.unpack("cache", n.pack("source", "two"), "")
	expectKind(t, err, fault.OverBudget)
	n.expectRetained("cache", item, 3*item, 0)
}

func TestEvictionNeverMakesAnOlderVersionCurrent(t *testing.T) {
	n := newNode(t, nil)
	n.cache(3, model.Enabled)
	old := n.put("cache", "key", noise(1, item))
	n.put("cache", "key", noise(2, item))
	n.fill("a", 0, 0)
	n.bucket("cache").NoteUse(old)
	n.fill("a", 1, 1)
	n.expect("cache", "key", absent)
	n.expectVersion("cache", "key", old.Version(), noise(1, item))

	n.fill("a", 2, 12)
	if versions := n.versions("cache", 100); len(versions) != 3 {
		t.Errorf("the cache has the versions %v", versions)
	}
}

func TestACacheEvictsOnlyAbandonedUploads(t *testing.T) {
	n := newNode(t, nil)
	n.cache(3, "")
	b := n.bucket("cache")
	u, err := b.CreateUpload(t.Context(), tester, model.Upload{Key: "upload"}, nil)
	n.check(err)
	body, err := n.Stage(t.Context(), strings.NewReader(noise(1, item)), Staging{Upload: u})
	n.check(err)
	defer body.Release()
	_, err = b.PutPart(t.Context(), tester, u, 1, body, model.Checksum{})
	n.check(err)
	n.fill("a", 0, 5)
	n.expectCached("a04 a05")

	n.clock.advance(pastGrace)
	n.fill("a", 6, 9)
	n.expectCached("a07 a08 a09")
	_, err = b.Upload("upload", u.ID)
	expectKind(t, err, fault.NoUpload)
}

func TestALoweredBudgetIsMetWithoutAWrite(t *testing.T) {
	n := newNode(t, nil)
	n.cache(5, "")
	n.fill("a", 0, 4)
	n.use("a00")
	n.configure("cache", func(s *model.Settings) { s.Budget.Bytes = 2 * item })
	n.tendCaches(0)
	n.expectCached("a00 a04")
}

func TestUnusedObjectsExpireByTheirLastUse(t *testing.T) {
	n := newNode(t, nil)
	n.create("cache", "")
	n.fill("a", 0, 2)
	n.clock.advance(100 * oneDay)
	n.configure("cache", func(s *model.Settings) { s.Budget = model.Budget{Bytes: 9 * item, Evict: true, Unused: 14 * oneDay} })
	n.tendCaches(0)
	n.tendCaches(13 * oneDay)
	n.expectCached("a00 a01 a02") // Nobody knows when they were last read.

	n.use("a01")
	n.fill("a", 3, 3)
	n.restart()
	n.tendCaches(2 * oneDay)
	n.expectCached("a01 a03")
	n.tendCaches(13 * oneDay)
	n.expectCached("")
}

func TestTimesOfUseSurviveACrashInBatchesAndTheirLossCountsAsNow(t *testing.T) {
	n := newNode(t, nil)
	n.cache(3, "")
	n.configure("cache", func(s *model.Settings) { s.Budget.Unused = oneDay })
	n.fill("a", 0, 2)
	n.use("a00")
	n.tendCaches(time.Minute)
	n.crash(0)
	n.fill("a", 3, 3)
	n.expectCached("a00 a02 a03")

	n.halt()
	for path := range folder(t, n.disk, "/data/uses") {
		file, err := n.disk.Create(path, "")
		n.check(err)
		n.check(file.Close())
	}
	n.clock.advance(2 * oneDay)
	n.start()
	n.tendCaches(0)
	n.expectCached("a00 a02 a03")
	n.tendCaches(2 * oneDay)
	n.expectCached("")
}
