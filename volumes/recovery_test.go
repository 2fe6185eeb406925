package volumes

import (
	"context"
	"errors"
	"os"
	"path"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/memremote"
)

func filled(t *testing.T, keys int) *node {
	n := newNode(t, nil)
	n.create("bucket", "")
	for i := range keys {
		n.put("bucket", strconv.Itoa(i), "value "+strconv.Itoa(i))
	}
	return n
}

func TestAcknowledgedWritesSurvivePowerLoss(t *testing.T) {
	n := filled(t, 0)
	for round := range 12 {
		n.put("bucket", strconv.Itoa(round), noise(uint64(round), round*20_000))
		n.create("bucket-"+strconv.Itoa(round), "")
		if round%4 == 1 {
			n.check(n.ledger.Index.Checkpoint(t.Context()))
		}
		n.crash(uint64(round * 9))
		for earlier := range round + 1 {
			n.expect("bucket", strconv.Itoa(earlier), noise(uint64(earlier), earlier*20_000))
			n.bucket("bucket-" + strconv.Itoa(earlier))
		}
	}
}

func TestDamagedIndexIsRebuiltWhileServing(t *testing.T) {
	const keys = 500
	n := filled(t, keys)
	n.halt()
	n.flipBit("/data/index/volumes", ".sst")
	n.start()
	deadline := time.Now().Add(time.Minute)
	for i := 0; i < keys; i++ {
		got, err := n.tryGet("bucket", strconv.Itoa(i), model.Version{})
		if errors.Is(err, fault.Corrupt) && time.Now().Before(deadline) {
			i--
		} else if err != nil || got != "value "+strconv.Itoa(i) {
			t.Fatalf("key %d reads %q, %v", i, got, err)
		}
	}
	n.check(n.ledger.Index.Check())
}

func TestDamagedLogIsReportedAndStopsNoOtherBucket(t *testing.T) {
	n := filled(t, 20)
	n.create("other", "")
	dir := n.logOf("bucket")
	n.halt()
	n.flipBit(dir, "")
	n.start()
	_, err := n.tryGet("bucket", "19", model.Version{})
	expectKind(t, err, fault.Corrupt)
	_, err = n.CreateBucket(t.Context(), tester, model.Settings{Name: "bucket"})
	expectKind(t, err, fault.Corrupt)
	if n.Status().Buckets[0].Error == "" {
		t.Error("the status does not report the damage")
	}
	n.put("other", "k", "served")
}

func TestDamagedManifestIsMended(t *testing.T) {
	n := filled(t, 1)
	n.halt()
	n.flipBit("/data/volumes", "bucket")
	n.start()
	n.expect("bucket", "0", "value 0")
}

func TestBucketNamedLikeATemporaryFile(t *testing.T) {
	n := newNode(t, nil)
	for _, name := range []string{"cache.tmp", "cache"} {
		n.create(name, "")
		n.put(name, "k", name)
	}
	n.restart()
	n.expect("cache.tmp", "k", "cache.tmp")
	n.expect("cache", "k", "cache")
}

func TestSecondStoreOnOneFolderIsRefused(t *testing.T) {
	options := Options{Dir: t.TempDir()}
	first, err := Open(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close(context.Background())
	_, err = Open(t.Context(), options)
	expectKind(t, err, fault.Conflict)
	if _, err := os.Stat(path.Join(options.Dir, "grove")); err != nil {
		t.Error(err)
	}
}

func TestEncryptionKeyIsCheckedAndRotated(t *testing.T) {
	shared, old, next := memremote.New(), crypt.NewKey(), crypt.NewKey()
	keyed := func(key, oldKey *crypt.Key) func(*Options) {
		return func(o *Options) { o.EncryptionKey, o.OldEncryptionKey = key, oldKey }
	}
	a, b := newNode(t, shared, keyed(old, nil)), newNode(t, shared, keyed(old, nil))
	a.create("bucket", "")
	a.put("bucket", "a telling name", "telling content")
	a.sync()
	for key, data := range shared.Objects("") {
		if strings.Contains(string(data), "telling") {
			t.Errorf("%s shows plain text", key)
		}
	}
	for _, wrong := range []*crypt.Key{nil, next} {
		expectKind(t, prepareNode(t, shared, keyed(wrong, nil)).open(), fault.WrongKey)
	}

	keyed(next, old)(&a.options)
	a.restart()
	expectKind(t, prepareNode(t, shared, keyed(old, nil)).open(), fault.WrongKey)
	keyed(next, nil)(&b.options)
	b.restart()
	b.sync()
	for _, n := range []*node{a, b, newNode(t, shared, keyed(next, nil))} {
		n.expect("bucket", "a telling name", "telling content")
	}

	plain := filled(t, 0)
	plain.halt()
	keyed(next, nil)(&plain.options)
	expectKind(t, plain.open(), fault.WrongKey)
}

func TestLostLogsCostNoContent(t *testing.T) {
	n := filled(t, 3)
	stored, id := n.Status().StoredBytes, n.Status().StoreID
	n.halt()
	n.check(n.disk.RemoveAll("/data/logs"))
	n.start()
	if status := n.Status(); status.StoreID != id || status.StoredBytes < stored || status.Buckets[0].Error == "" {
		t.Fatalf("store %s with %d bytes has become %+v", id, stored, status)
	}
}

func TestIndexDamagedAtTheStartIsRebuiltUnasked(t *testing.T) {
	n := filled(t, 20)
	for range 5 {
		n.halt()
		n.flipBit("/data/index/volumes", ".sst")
		n.start()
		await.Until(t, "the index is whole", func() bool {
			got, _ := n.tryGet("bucket", "19", model.Version{})
			return got == "value 19" && n.ledger.Index.Check() == nil
		})
	}
}
