package volumes

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

func TestNothingIsIndexedUntilItIsQueried(t *testing.T) {
	n := newNode(t, nil).indexEagerly()
	n.create("bkt", "")
	n.put("bkt", "a", "text")
	n.tendSearch()
	if _, err := n.disk.Stat(searchDir); err == nil {
		t.Fatal("there is a search index before any query")
	}
	n.expectFound("bkt", "size:4", "a")
	_, err := n.disk.Stat(searchDir)
	n.check(err)
}

// Each row that a query reads costs several allocations, so they count its work.
func TestSearchReadsNeitherDeadNorOtherRows(t *testing.T) {
	const each = 2000
	n := newNode(t, nil)
	n.create("bkt", "")
	var objects []*model.Object
	var deletions []model.Deletion
	text, image := n.stagedObject("", "text"), n.stagedObject("", "GIF89a")
	for i := range each {
		dead, other := *image, *text
		dead.Key, other.Key = fmt.Sprint("dead/", i), fmt.Sprint("other/", i)
		objects, deletions = append(objects, &dead, &other), append(deletions, model.Deletion{Key: dead.Key})
	}
	n.commitObjects("bkt", tester, objects)
	n.put("bkt", "wanted", "GIF89a")
	n.findAll("size:0 type:image", model.Search{Limit: 1}, "", "bkt")
	_, err := n.bucket("bkt").DeleteObjects(t.Context(), tester, deletions)
	n.check(err)
	for _, query := range []string{"size:>4", "type:image", "NOT type:text", "hash:" + image.ETag.String()} {
		n.expectFound("bkt", query, "wanted")
		n.tendSearch()
		if allocations := testing.AllocsPerRun(3, func() { n.expectFound("bkt", query, "wanted") }); allocations > each/2 {
			t.Errorf("%s makes %.0f allocations", query, allocations)
		}
	}
}

func TestAcknowledgedWritesAreFoundBesideTheBackground(t *testing.T) {
	n := newNode(t, nil, func(o *Options) { o.SyncInterval = time.Millisecond })
	n.create("bkt", "")
	var writers sync.WaitGroup
	for w := range 4 {
		writers.Go(func() {
			for i := range 150 {
				key, data := fmt.Sprint(w, "/", i%100), fmt.Sprint("writer ", w, " step ", i)
				o, err := n.tryPut("bkt", Put{Key: key}, data)
				if err != nil {
					t.Error(err)
					return
				}
				page, err := n.findPage("type:text hash:"+o.ETag.String(), model.Search{Limit: 5}, "", "bkt")
				if got := matchedKeys(page.Items); err != nil || !slices.Equal(got, []string{key}) {
					t.Errorf("after writing %s the query found %q, %v", key, got, err)
					return
				}
			}
		})
	}
	writers.Wait()
}

func TestPagingWhileTheBucketChanges(t *testing.T) {
	for _, versions := range []bool{false, true} {
		n := newNode(t, nil).indexEagerly()
		n.create("bkt", model.Enabled)
		for _, key := range []string{"a", "b", "c", "d"} {
			n.put("bkt", key, "text")
		}
		s := model.Search{Limit: 2, Versions: versions}
		page, err := n.findPage("size:4", s, "", "bkt")
		n.check(err)
		n.put("bkt", "a", "more")
		n.put("bkt", "b", "more")
		n.put("bkt", "bb", "more")
		s.After = page.Next
		if got := matchedKeys(n.findAll("size:4", s, "", "bkt")); !slices.Equal(got, []string{"bb", "c", "d"}) {
			t.Errorf("with versions %v, the pages after a and b have %q", versions, got)
		}
	}
}

func TestAnchoredAndFrozenVersionsAreFound(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	pin := func(a model.NewAnchor) {
		_, err := n.bucket("bkt").Anchors().Add(t.Context(), tester, a)
		n.check(err)
	}
	n.put("bkt", "a", "first")
	pin(model.NewAnchor{Name: "point"})
	n.put("bkt", "b", "second")
	pin(model.NewAnchor{Name: "one", Key: "b"})
	n.put("bkt", "c", "third")
	n.expectFound("bkt", "anchored:true", "a", "b")
	n.expectFound("bkt", "anchored:one", "b")
	n.put("bkt", "a", "again")
	n.remove("bkt", "b")
	n.expectFound("bkt", "anchored:no", "a", "c")
	n.expectFound("bkt--at-point", "anchored:point contains:first", "a")
	n.expectFound("bkt--at-one", "size:6 contains:second", "b")
}

func TestContentTerms(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.put("bkt", "long", strings.Repeat("some words\n", 60_000)+"the end")
	n.put("bkt", "unreadable", "the end")
	n.put("bkt", "utf16", "\xff\xfet\x00h\x00e\x00 \x00e\x00n\x00d\x00")
	body, err := n.Stage(t.Context(), strings.NewReader("the end"), Staging{
		Size: 7, Encryption: model.Encryption{Mode: model.CustomerKey}, CustomerKey: bytes.Repeat([]byte{1}, 32),
	})
	n.check(err)
	defer body.Release()
	_, err = n.bucket("bkt").Put(t.Context(), tester, Put{Key: "sealed", Body: body})
	n.check(err)
	n.expectFound("bkt", "NOT type:*/*", "sealed")
	for text, want := range map[string][]string{
		`contains:"the end"`: {"long", "utf16"}, `regex:"s\nthe e.d$"`: {"long"}, "NOT contains:words": {"sealed", "utf16"},
	} {
		q, err := n.ParseQuery(text)
		n.check(err)
		page, err := q.Find(t.Context(), model.Search{Limit: 9}, Scope{Bucket: n.bucket("bkt"), Judge: readJudge(func(e model.ReadsVersion) error {
			if e.Key == "unreadable" && e.Aspects&model.ItsContent != 0 {
				return errors.New("refused")
			}
			return nil
		})})
		if got := matchedKeys(page.Items); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s found %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestSearchAcrossGateways(t *testing.T) {
	shared := memremote.New()
	a := newNode(t, shared).indexEagerly()
	a.create("bkt", "")
	a.put("bkt", "remote", "GIF89a")
	a.sync()
	b := newNode(t, shared).indexEagerly()
	b.sync()

	// Only a query that needs the type may fetch content for it.
	b.expectFound("bkt", "size:0 type:image")
	b.tendSearch()
	if m := b.findAll("size:6", model.Search{Limit: 1, Types: true}, "", "bkt"); m[0].Type.Kind != "" {
		t.Fatalf("content that is only on the remote was typed as %+v", m[0].Type)
	}
	b.expectFound("bkt", "type:image", "remote")

	// Both use the same LSN, and b's commit is set aside and replayed after a's.
	a.put("bkt", "ours", "12")
	b.put("bkt", "theirs", "34")
	b.expectFound("bkt", "size:2", "theirs")
	a.sync()
	b.sync()
	b.restart()
	b.indexEagerly().expectFound("bkt", "size:2", "ours", "theirs")
}

func TestADamagedSearchIndexIsRebuilt(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.put("bkt", "a", "text")
	for _, damage := range []func(){
		func() { n.check(n.disk.RemoveAll(searchDir)) },
		func() {
			for name, data := range folder(t, n.disk, searchDir) {
				if strings.HasSuffix(name, ".sst") {
					data[20] ^= 1
					n.check(disk.WriteFile(n.disk, name, data))
				}
			}
		},
		func() {},
	} {
		n.indexEagerly().expectFound("bkt", "size:4 creator:TESTKEY", "a")
		n.tendSearch()
		n.halt()
		damage()
		n.start()
	}
}

func TestAPurgedKeyLeavesTheSearchIndex(t *testing.T) {
	const secret = "Zq8Xw3Vy7Tk1Rm5P"
	n := newNode(t, nil).indexEagerly()
	n.create("bkt", model.Enabled)
	n.put("bkt", "kept", "text")
	n.put("bkt", secret, "text")
	n.expectFound("bkt", "size:4", secret, "kept")
	onDisk := func() bool {
		n.restart()
		return len(containing(folder(t, n.disk, searchDir), secret)) > 0
	}
	if !onDisk() {
		t.Fatal("the test cannot see the key in the index")
	}
	n.purge("bkt", secret)
	if onDisk() {
		t.Fatal("the purged key is still in the index")
	}
	n.indexEagerly().expectFound("bkt", "size:4", "kept")
}

func TestBadSearchesAreRefused(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	for _, s := range []model.Search{{}, {Limit: 1001}, {Limit: 1, Sort: "colour"}, {Limit: 1, After: "nonsense"}} {
		_, err := n.findPage("", s, "", "bkt")
		expectKind(t, err, fault.Invalid)
	}
	_, err := Open(context.Background(), Options{FS: n.disk, Dir: "/other", Detectors: []byte("name 0")})
	expectKind(t, err, fault.Invalid)
}

func TestAScopeWithoutAJudgeGoesByItsFilters(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	for _, key := range []string{"hidden", "open", "unread"} {
		n.put("bkt", key, "a needle")
	}
	q, err := n.ParseQuery("contains:needle")
	n.check(err)
	allBut := func(key string) func(*model.Object) bool {
		return func(o *model.Object) bool { return o.Key != key }
	}
	for want, scope := range map[string]Scope{
		"hidden open unread": {Bucket: n.bucket("bkt")},
		"open":               {Bucket: n.bucket("bkt"), Shows: allBut("hidden"), Reads: allBut("unread")},
	} {
		page, err := q.Find(t.Context(), model.Search{Limit: 9}, scope)
		n.check(err)
		var keys []string
		for _, match := range page.Items {
			keys = append(keys, match.Object.Key)
		}
		if got := strings.Join(keys, " "); got != want {
			t.Errorf("found %q, want %q", got, want)
		}
	}
}
