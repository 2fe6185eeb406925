package volumes

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/remote"
)

// tb is what *testing.T, *testing.B and *rapid.T have in common.
type tb interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
	Context() context.Context
}

var tester = model.Author{Account: "root", AccessKey: "TESTKEY", Judge: model.Upkeep}

// A testClock is a time that tests move. Each reading moves it on by a millisecond.
type testClock struct{ millis atomic.Int64 }

func newClock() *testClock {
	c := new(testClock)
	c.millis.Store(time.Date(2026, 12, 20, 4, 0, 0, 0, time.UTC).UnixMilli())
	return c
}

func (c *testClock) now() time.Time { return time.UnixMilli(c.millis.Add(1)) }

func (c *testClock) advance(d time.Duration) { c.millis.Add(d.Milliseconds()) }

// A node is one gateway's store on a disk in memory that can lose power. It
// exchanges with its remote only when told to.
type node struct {
	*Store
	t       tb
	disk    *crashdisk.Disk
	link    *memremote.Faulty // its path to the remote, if it has one
	clock   *testClock
	options Options
}

// newNode starts a store; shared may be nil.
func newNode(t tb, shared remote.Store, configure ...func(*Options)) *node {
	t.Helper()
	n := prepareNode(t, shared, configure...)
	n.start()
	return n
}

func prepareNode(t tb, shared remote.Store, configure ...func(*Options)) *node {
	n := &node{t: t, disk: crashdisk.New(), clock: newClock()}
	n.options = Options{Dir: "/data", SyncInterval: -1, SegmentSize: 256 << 10, Now: n.clock.now}
	if shared != nil {
		n.link = memremote.NewFaulty(shared, 1)
		n.options.Remote = n.link
	}
	for _, change := range configure {
		change(&n.options)
	}
	t.Cleanup(n.halt)
	return n
}

func durableRemotely(o *Options) { o.Durability = model.DurableRemotely }

func (n *node) open() (err error) {
	n.options.FS = n.disk
	n.Store, err = Open(context.Background(), n.options)
	return err
}

func (n *node) start() {
	n.t.Helper()
	n.check(n.open())
}

// startOn starts a store whose disk asks hook before each operation.
func (n *node) startOn(hook func(errorfs.Op) error) {
	n.t.Helper()
	n.options.FS = errorfs.Wrap(n.disk, errorfs.InjectorFunc(hook))
	var err error
	n.Store, err = Open(context.Background(), n.options)
	n.check(err)
}

// halt closes the store without publishing.
func (n *node) halt() {
	if n.Store == nil {
		return
	}
	over, cancel := context.WithCancel(context.Background())
	cancel()
	err := n.Close(over)
	n.Store = nil
	n.check(err)
}

func (n *node) restart() {
	n.t.Helper()
	n.halt()
	n.start()
}

// crash starts again from what was synced, and from some of what was not.
func (n *node) crash(seed uint64) {
	n.t.Helper()
	left := n.disk.PowerCut(int(seed%101), seed)
	n.halt()
	n.disk = left
	n.start()
}

func (n *node) check(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatalf("%v", err)
	}
}

func (n *node) sync() {
	n.t.Helper()
	n.check(n.Sync(n.t.Context()))
}

func (n *node) create(name string, versioning model.Versioning) {
	n.t.Helper()
	_, err := n.CreateBucket(n.t.Context(), tester, model.Settings{Name: name, Owner: tester.Account, Versioning: versioning})
	n.check(err)
}

func (n *node) bucket(name string) *Bucket {
	n.t.Helper()
	b, err := n.Bucket(n.t.Context(), name)
	n.check(err)
	return b
}

func (n *node) configure(bucket string, change func(*model.Settings)) {
	n.t.Helper()
	n.check(n.bucket(bucket).Configure(n.t.Context(), tester, func(s *model.Settings) error {
		change(s)
		return nil
	}))
}

func (n *node) tryPut(bucket string, p Put, data string) (*model.Object, error) {
	ctx := n.t.Context()
	b, err := n.BucketToWrite(ctx, bucket)
	if err != nil {
		return nil, err
	}
	if p.Body, err = n.Stage(ctx, strings.NewReader(data), Staging{Size: int64(len(data))}); err != nil {
		return nil, err
	}
	defer p.Body.Release()
	return b.Put(ctx, tester, p)
}

func (n *node) put(bucket, key, data string) *model.Object {
	n.t.Helper()
	o, err := n.tryPut(bucket, Put{Key: key}, data)
	n.check(err)
	return o
}

func (n *node) tryRemove(bucket string, d model.Deletion) (model.Deleted, error) {
	b, err := n.Bucket(n.t.Context(), bucket)
	if err != nil {
		return model.Deleted{}, err
	}
	outcomes, err := b.DeleteObjects(n.t.Context(), tester, []model.Deletion{d})
	if err != nil {
		return model.Deleted{}, err
	}
	return outcomes[0], outcomes[0].Err
}

func (n *node) remove(bucket, key string) model.Deleted {
	n.t.Helper()
	deleted, err := n.tryRemove(bucket, model.Deletion{Key: key})
	n.check(err)
	return deleted
}

func (n *node) content(o *model.Object) (string, error) {
	r, err := n.Read(n.t.Context(), o, 0, o.Size(), nil)
	if err != nil {
		return "", err
	}
	defer r.Close()
	var data bytes.Buffer
	_, err = io.Copy(&data, r)
	return data.String(), err
}

// absent is what get returns for a key without content.
const absent = "(absent)"

func (n *node) tryGet(bucket, key string, v model.Version) (string, error) {
	b, err := n.Bucket(n.t.Context(), bucket)
	if err != nil {
		return "", err
	}
	o, err := b.Object(key, v)
	switch {
	case errors.Is(err, fault.NoKey), errors.Is(err, fault.NoVersion), err == nil && o.DeleteMarker:
		return absent, nil
	case err != nil:
		return "", err
	}
	return n.content(o)
}

func (n *node) expectVersion(bucket, key string, v model.Version, want string) {
	n.t.Helper()
	got, err := n.tryGet(bucket, key, v)
	n.check(err)
	if got != want {
		n.t.Fatalf("%s/%s at version %q is %.60q, want %.60q", bucket, key, v, got, want)
	}
}

func (n *node) expect(bucket, key, want string) {
	n.t.Helper()
	n.expectVersion(bucket, key, model.Version{}, want)
}

// versions lists a whole bucket's versions, in pages of a given size.
func (n *node) versions(bucket string, pageSize int) (all []model.Entry) {
	n.t.Helper()
	for l := (model.Listing{Limit: pageSize}); ; {
		page, err := n.bucket(bucket).ListVersions(l)
		n.check(err)
		if all = append(all, page.Items...); !page.Truncated {
			return all
		}
		l.After, l.AfterID = page.Next, page.NextID
	}
}

func expectKind(t tb, err error, want fault.Kind) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want one of the kind %q", err, want)
	}
}

// orFewer returns how often a test repeats itself: less under -short, with which the race detector runs.
func orFewer[T any](usual, short T) T {
	if testing.Short() {
		return short
	}
	return usual
}

func noise(seed uint64, size int) string { return string(seeded.Noise(seed, size)) }

// A readJudge is asked about each version that is read, and allows all else.
type readJudge func(model.ReadsVersion) error

func (readJudge) Trusts(*model.Settings) bool { return true }

func (j readJudge) Allow(_ *model.Settings, effect model.Effect) error {
	if reading, ok := effect.(model.ReadsVersion); ok {
		return j(reading)
	}
	return nil
}
