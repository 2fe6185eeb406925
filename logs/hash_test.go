package logs

import (
	"errors"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/logs/internal/trail"
)

var (
	trailPath = "/logs/" + testID.String() + "/.hashes"
	imageHash = Hash{0xaa}
)

func (n *node) wantHash(lsn uint64, want Hash) {
	n.t.Helper()
	if got, err := n.HashAt(lsn); got != want || err != nil {
		n.t.Fatalf("the hash at LSN %d is %x, %v; want %x", lsn, got, err, want)
	}
}

// wantHashes checks that the hashes from LSN 1 on are those of some commits, and that the next is unknown.
func (n *node) wantHashes(groups ...[][]byte) {
	n.t.Helper()
	all := slices.Concat(groups...)
	for i, commit := range all {
		n.wantHash(uint64(i+1), n.Hash(uint64(i+1), commit))
	}
	n.wantHash(uint64(len(all)+1), Hash{})
}

// afterEachPowerCut runs a change, and then restarts on what a loss of power at each of its steps would have left.
func (n *node) afterEachPowerCut(change func() error, verify func(finished bool)) {
	var left []*crashdisk.Disk
	mem := n.opts.FS.(*crashdisk.Disk)
	n.opts.FS = errorfs.Wrap(mem, errorfs.InjectorFunc(func(errorfs.Op) error {
		left = append(left, mem.PowerCut(0, 0), mem.PowerCut(50, uint64(len(left))))
		return nil
	}))
	n.restart()
	check(n.t, change())
	for i, files := range append(left, mem.PowerCut(0, 0)) {
		n.opts.FS = files
		n.restart()
		verify(i == len(left))
	}
}

func TestHashesOutliveTheirCommits(t *testing.T) {
	n := newNode(t, nil, testKey)
	n.add(commits("a", 9))
	check(t, n.DropThrough(3))
	n.afterEachPowerCut(func() error { return n.DropThrough(7) }, func(bool) {
		n.wantHashes(commits("a", 9))
		// Commits that are taken back, dropped or not, leave no hash behind.
		check(t, n.Truncate(5))
		n.add(commits("b", 2))
		check(t, n.DropThrough(7))
		n.wantHashes(commits("a", 5), commits("b", 2))
	})
}

func TestAJumpKeepsOnlyHashesThatAreKnownToBeTheRemotes(t *testing.T) {
	n := newNode(t, memremote.New(), nil)
	published := n.publishRuns("a")
	n.add(commits("unpublished", 2))
	check(t, errors.Join(n.DropThrough(4), n.DropThroughHash(20, imageHash)))
	n.losePower()
	n.wantHashes(published)
	n.wantHash(5, Hash{})
	n.wantHash(20, imageHash)
}

func TestALookupSeesHashesThatWereDroppedSinceItBegan(t *testing.T) {
	n := newNode(t, nil, nil)
	all, known := commits("a", 4), n.local.history()
	n.add(all)
	for i, commit := range all {
		lsn := uint64(i + 1)
		check(t, n.DropThrough(lsn))
		if got, err := known.at(lsn); got != n.Hash(lsn, commit) || err != nil {
			t.Fatalf("the hash at LSN %d is %x, %v", lsn, got, err)
		}
	}
}

func TestOnlyTheLastHashesAreKept(t *testing.T) {
	n := newNode(t, nil, nil)
	all := commits("c", trail.Limit+2)
	n.add(all)
	check(t, errors.Join(n.DropThrough(5), n.DropThrough(n.Tip())))
	n.wantHash(2, Hash{})
	n.wantHash(3, n.Hash(3, all[2]))
}

func TestDamageMakesHashesUnknown(t *testing.T) {
	n := newNode(t, nil, nil)
	n.add(commits("a", 2))
	check(t, n.DropThrough(2))
	sound, err := disk.ReadFile(n.opts.FS, trailPath)
	check(t, err)
	for at := range sound {
		check(t, disk.WriteFile(n.opts.FS, trailPath, flipped(sound, at)))
		n.restart()
		n.wantHash(1, Hash{})
	}
	// The image's hash stands in for that of a damaged commit.
	n.add(commits("damaged", 1))
	n.add(commits("b", 1))
	n.damage(0, "damaged")
	n.wantHash(3, Hash{})
	check(t, n.DropThroughHash(3, imageHash))
	n.wantHash(3, imageHash)
}

func TestBegin(t *testing.T) {
	const after = perFile + 7
	first := commits("first", 1)
	n := newNode(t, nil, testKey)
	begin := func() error { return n.Begin(after, imageHash, first[0]) }
	wantErr(t, n.Begin(1<<63, imageHash, first[0]), fault.TooLarge)
	n.afterEachPowerCut(begin, func(finished bool) {
		if n.Tip() == 0 && !finished {
			check(t, begin())
		}
		n.wantLSNs(after+1, 0, after+1)
		n.wantHeld(first)
		n.wantHash(after, imageHash)
	})
	wantErr(t, begin(), fault.Conflict)

	n.opts.Remote = memremote.New()
	for range 2 { // The second time, it knows its own stub by the hash.
		n.losePower()
		n.wantLSNs(after+1, 0, after+1)
		n.publish()
	}
	n.wantRuns(1, 1, after+1)
	right, wrong := newNode(t, n.opts.Remote, testKey), newNode(t, n.opts.Remote, testKey)
	check(t, errors.Join(right.DropThroughHash(after, imageHash), wrong.DropThroughHash(after, Hash{0xbb}), right.follow()))
	right.wantHeld(first)
	wantErr(t, wrong.follow(), ErrAdrift)
}

func TestACopyThatSkippedToAnImageFetchesTheHashesBeforeIt(t *testing.T) {
	r := memremote.New()
	n, stranger := newNode(t, r, nil), newNode(t, r, nil)
	n.publishMany("erased", 5)
	n.erase(n.Published())
	n.publishMany("folded", 30)
	n.fold()
	image := n.Published() - 3
	hash, err := n.HashAt(image)
	skipper := newNode(t, r, nil)
	check(t, errors.Join(err, skipper.DropThroughHash(image, hash), skipper.FetchHashes(t.Context())))
	check(t, errors.Join(stranger.DropThroughHash(image, Hash{1}), stranger.FetchHashes(t.Context())))
	skipper.losePower()
	for lsn := uint64(3); lsn < image; lsn += 3 {
		want, _ := n.HashAt(lsn)
		if got, err := skipper.HashAt(lsn); !got.Confirms(want) || err != nil {
			t.Errorf("the hash at LSN %d is %x, %v", lsn, got, err)
		}
		if got, _ := stranger.HashAt(lsn); got != (Hash{}) {
			t.Errorf("another history took the hash at LSN %d", lsn)
		}
	}
	check(t, skipper.store.Remove(testID))
	_ = skipper.FetchHashes(t.Context())
	if ids, err := skipper.store.IDs(); len(ids) > 0 || err != nil {
		t.Errorf("a removed log is back: %v, %v", ids, err)
	}
}

func TestARemovedLogLeavesNoHashesBehind(t *testing.T) {
	for name, change := range map[string]func(*Log) error{
		"skipping to an image": func(l *Log) error { return l.DropThroughHash(7, Hash{1}) },
		"beginning":            func(l *Log) error { return l.Begin(7, Hash{1}, []byte("first")) },
	} {
		n := newNode(t, nil, nil)
		check(t, n.store.Remove(testID))
		if change(n.Log) == nil {
			t.Errorf("%s succeeded", name)
		}
		if ids, err := n.store.IDs(); len(ids) > 0 || err != nil {
			t.Errorf("after %s the store has the logs %v, %v", name, ids, err)
		}
	}
}
