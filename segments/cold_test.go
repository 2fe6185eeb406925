package segments_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

// coldNode returns a node that knows the remote's segments and has none of them, and its path there.
func coldNode(t testing.TB, far *memremote.Store, options segments.Options) (*node, *memremote.Faulty) {
	path := memremote.NewFaulty(far, 1)
	options.Remote = path
	n := newNode(t, options)
	check(t, n.Refresh(t.Context()))
	n.Settle()
	far.ResetCounts()
	return n, path
}

// putMany stores and publishes contents, each of which is the noise of its number.
func (n *node) putMany(count int, size func(i int) int) (refs []content.Ref) {
	h := n.NewHold()
	for i := range count {
		ref, err := n.write(h, seeded.Noise(uint64(i), size(i)))
		check(n.t, err)
		refs = append(refs, ref)
	}
	h.Release()
	n.publish()
	return refs
}

func TestPullFetchesNeighboursTogether(t *testing.T) {
	far := memremote.New()
	size := func(i int) int {
		if i%100 == 1 {
			return 200 * kib
		}
		return i % 7 * kib
	}
	refs := newNode(t, segments.Options{Remote: far}).putMany(shortOr(500, 3000), size)
	shuffled := slices.Clone(refs)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(refs), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })

	n, path := coldNode(t, far, segments.Options{})
	pulled := 0
	check(t, n.PullAll(t.Context(), slices.Values(shuffled), func(content.Ref) { pulled++ }))
	if requests := far.Count(memremote.GetRange, ""); requests > 12 || pulled != len(refs) {
		t.Errorf("%d of %d contents took %d requests", pulled, len(refs), requests)
	}
	path.SetDown(true)
	n.crash(0, 0)
	for i, ref := range refs {
		n.expect(ref, seeded.Noise(uint64(i), size(i)))
	}
}

func TestPullGoesOnPastDamage(t *testing.T) {
	far := memremote.New()
	refs := newNode(t, segments.Options{Remote: far}).putMany(100, func(int) int { return 4 * kib })
	segment := far.Objects("segments/")
	key := largest(segment)
	segment[key][100] ^= 1
	far.Set(key, segment[key])

	n, _ := coldNode(t, far, segments.Options{})
	var pulled []content.Ref
	wantKind(t, n.PullAll(t.Context(), slices.Values(refs), func(ref content.Ref) { pulled = append(pulled, ref) }), fault.Corrupt)
	if !slices.Equal(pulled, refs[1:]) {
		t.Errorf("pulled %d contents, want all but the first", len(pulled))
	}
}

func TestPullGoesOnPastAnArchivedSegment(t *testing.T) {
	far := memremote.New()
	writer := newNode(t, segments.Options{Remote: far})
	refs := writer.putMany(300, func(int) int { return kib })
	archived := largest(far.Objects("segments/"))
	others := writer.putMany(10, func(int) int { return 2 * kib })

	n, path := coldNode(t, far, segments.Options{})
	var refusals atomic.Int64
	path.Set(memremote.Faults{Before: func(_ context.Context, _ memremote.Op, key string) error {
		if key != archived {
			return nil
		}
		refusals.Add(1)
		return fault.Archived
	}})
	var pulled []content.Ref
	err := n.PullAll(t.Context(), slices.Values(append(refs, others...)), func(ref content.Ref) { pulled = append(pulled, ref) })
	if wantKind(t, err, fault.Archived); !slices.Equal(pulled, others) || refusals.Load() > 10 {
		t.Errorf("pulled %d of %d readable contents, and was refused %d times", len(pulled), len(others), refusals.Load())
	}
}

// coldRequests returns how many requests a new node needs to read a content, and to pull it.
func coldRequests(t *testing.T, far *memremote.Store, key *crypt.Key, ref content.Ref, data []byte) (read, pull int) {
	n, path := coldNode(t, far, segments.Options{Key: key})
	n.expect(ref, data)
	read = far.Count(memremote.GetRange, "")
	path.SetDown(true)
	n.expect(ref, data)

	n, _ = coldNode(t, far, segments.Options{Key: key})
	check(t, n.Pull(t.Context(), ref))
	return read, far.Count(memremote.GetRange, "")
}

func TestRepackedContentTakesFewRequests(t *testing.T) {
	const size = 4 * mib
	random := rand.New(rand.NewPCG(1, 1))
	overwrite := func(data []byte, length int) []byte {
		data = slices.Clone(data)
		for at := 0; at < len(data); at += 12 * kib {
			copy(data[at:], seeded.Noise(random.Uint64(), length))
		}
		return data
	}
	for name, next := range map[string]func([]byte) []byte{
		"small deltas": func(data []byte) []byte { return overwrite(data, 1) },
		"large deltas": func(data []byte) []byte { return overwrite(data, 2*kib) },
		"scattered bases": func(data []byte) []byte {
			pieces := slices.Collect(slices.Chunk(overwrite(data, 1), 100*kib))
			random.Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
			return slices.Concat(pieces...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			far, key, oldest := memremote.New(), crypt.NewKey(), seeded.Noise(1, size)
			n := newNode(t, segments.Options{Remote: far, Key: key})
			refs := []content.Ref{n.put(oldest)}
			n.publish()
			plainRead, plainPull := coldRequests(t, far, key, refs[0], oldest)
			for data := oldest; len(refs) < 5; {
				data = next(data)
				refs = slices.Insert(refs, 0, n.put(data))
				n.repack(refs...) // Each time, which makes the longest chains.
			}
			if n.prune(segments.CollectOptions{}, refs...); n.longestChain() < 4 {
				t.Fatalf("the longest chain has only %d deltas", n.longestChain())
			}
			if read, pull := coldRequests(t, far, key, refs[4], oldest); read > 3*plainRead || pull > 3*plainPull {
				t.Errorf("a read took %d requests and a pull %d, against %d and %d before repacking", read, pull, plainRead, plainPull)
			}
		})
	}
}

func TestReadFollowsContentThatHasMoved(t *testing.T) {
	far, data := memremote.New(), seeded.Noise(1, 8*mib)
	writer := newNode(t, segments.Options{Remote: far})
	writer.put(seeded.Noise(2, 2*mib))
	ref := writer.put(data)
	writer.publish()
	n, _ := coldNode(t, far, segments.Options{})
	writer.prune(segments.CollectOptions{}, ref)
	far.ResetCounts()
	if n.expect(ref, data); far.Count(memremote.GetRange, "") > 18 {
		t.Errorf("8 MiB took %d requests", far.Count(memremote.GetRange, ""))
	}
}

func TestNeighboursThatAreReadInTurnShareRequests(t *testing.T) {
	far := memremote.New()
	refs := newNode(t, segments.Options{Remote: far}).putMany(1000, func(int) int { return 4 * kib })
	n, _ := coldNode(t, far, segments.Options{})
	for i := 0; i < len(refs); i += 2 {
		n.expect(refs[i], seeded.Noise(uint64(i), 4*kib))
	}
	if requests := far.Count(memremote.GetRange, ""); requests > 10 {
		t.Errorf("500 contents took %d requests", requests)
	}
	if cached := n.Stats().CacheBytes; cached > 500*5*kib {
		t.Errorf("%d bytes are cached, which is more than was read", cached)
	}
}

// sparse returns bytes that are cheap to store, and in which no chunk comes twice.
func sparse(seed uint64, size int) []byte {
	b := make([]byte, size)
	for at := 0; at < size; at += 8 * kib {
		binary.LittleEndian.PutUint64(b[at:], seed<<32|uint64(at))
	}
	return b
}

// stall returns a reader from an offset on, once it has loaded all that it may ahead of its client.
func (n *node) stall(ref content.Ref, offset int64) *segments.Reader {
	n.t.Helper()
	r, err := n.Open(n.t.Context(), ref, offset, ref.Size-offset)
	check(n.t, err)
	n.t.Cleanup(func() { _ = r.Close() })
	eventually(n.t, "the reader has loaded ahead", func() bool { return !n.LoadingAhead() })
	return r
}

func expectRest(t *testing.T, r *segments.Reader, want []byte) {
	t.Helper()
	got := bytes.NewBuffer(make([]byte, 0, len(want)))
	_, err := io.Copy(got, r)
	if check(t, err); !bytes.Equal(got.Bytes(), want) {
		t.Fatal("a reader that went on gave wrong bytes")
	}
}

func TestStalledReadersDoNotSlowOthers(t *testing.T) {
	const size, stalled = 18 * mib, 6 // Together they would read ahead more than all readers may.
	far := memremote.New()
	writer := newNode(t, segments.Options{Remote: far})
	var refs []content.Ref
	for i := range uint64(stalled + 2) {
		refs = append(refs, writer.put(sparse(i, size)))
		writer.publish()
	}
	n, _ := coldNode(t, far, segments.Options{})
	requestsFor := func(i int) int {
		far.ResetCounts()
		n.expect(refs[i], sparse(uint64(i), size))
		return far.Count(memremote.GetRange, "")
	}
	alone := requestsFor(stalled)
	var readers []*segments.Reader
	for _, ref := range refs[:stalled] {
		readers = append(readers, n.stall(ref, 0))
	}
	if beside := requestsFor(stalled + 1); beside > alone {
		t.Errorf("a read took %d requests beside stalled ones, and %d alone", beside, alone)
	}

	far.ResetCounts()
	for i, r := range readers {
		expectRest(t, r, sparse(uint64(i), size))
	}
	if requests := far.Count(memremote.GetRange, ""); requests > 0 {
		t.Errorf("the stalled readers took %d requests to finish", requests)
	}
}

func TestLongReadIsCachedOnlyWhenItIsRepeated(t *testing.T) {
	const cache = 4 * mib
	far := memremote.New()
	sizes := []int{mib, 3 * mib, 6 * mib}
	refs := newNode(t, segments.Options{Remote: far}).putMany(3, func(i int) int { return sizes[i] })
	n, path := coldNode(t, far, segments.Options{CacheSize: cache})
	read := func(i int) { t.Helper(); n.expect(refs[i], seeded.Noise(uint64(i), sizes[i])) }
	for i := range refs {
		read(i)
	}
	path.SetDown(true)
	read(0) // The long reads have not evicted it.
	_, err := n.read(refs[1], 0, refs[1].Size)
	wantKind(t, err, fault.Unavailable)

	path.SetDown(false)
	read(1)
	path.SetDown(true)
	read(1)

	n, path = coldNode(t, far, segments.Options{CacheSize: cache})
	check(t, n.Pull(t.Context(), refs[1]))
	path.SetDown(true)
	read(1)
}

func TestLongReadServesNoDamage(t *testing.T) {
	far := memremote.New()
	ref := newNode(t, segments.Options{Remote: far}).putMany(1, func(int) int { return 3 * mib })[0]
	stored := far.Objects("segments/")
	key := largest(stored)
	stored[key][2*mib] ^= 1
	far.Set(key, stored[key])
	n, _ := coldNode(t, far, segments.Options{CacheSize: 4 * mib})
	got, err := n.read(ref, 0, ref.Size)
	if wantKind(t, err, fault.Corrupt); !bytes.HasPrefix(seeded.Noise(0, 3*mib), got) {
		t.Error("wrong bytes came before the error")
	}
}

func TestLongReadThatLosesItsSpansStartsToCache(t *testing.T) {
	const size, stalled, offset = 18 * mib, 6, 1000 // Together they would read ahead more than all readers may.
	far := memremote.New()
	writer := newNode(t, segments.Options{Remote: far})
	var refs []content.Ref
	for i := range uint64(stalled) {
		refs = append(refs, writer.put(sparse(i, size)))
		writer.publish()
	}
	n, path := coldNode(t, far, segments.Options{CacheSize: size})
	first := n.stall(refs[0], offset)
	alone := far.Count(memremote.GetRange, "")
	for _, ref := range refs[1:] {
		n.stall(ref, 0)
	}
	far.ResetCounts()
	expectRest(t, first, sparse(0, size)[offset:])
	if again := far.Count(memremote.GetRange, ""); again == 0 || again > alone {
		t.Errorf("the lost spans took %d requests, and %d at first", again, alone)
	}
	path.SetDown(true)
	_, err := n.read(refs[0], mib, size-mib)
	check(t, err)
}

func TestReadThatWaitsForTheRemoteEndsWithItsClient(t *testing.T) {
	far := memremote.New()
	refs := newNode(t, segments.Options{Remote: far}).putMany(1, func(int) int { return 10 * mib })
	n, path := coldNode(t, far, segments.Options{})
	big := largest(far.Objects("segments/"))
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	path.Set(memremote.Faults{Before: func(ctx context.Context, _ memremote.Op, key string) error {
		if key == big {
			leave()
			<-ctx.Done()
		}
		return ctx.Err()
	}})
	if _, err := n.Open(ctx, refs[0], 0, refs[0].Size); err == nil {
		t.Error("the read did not fail")
	}
	path.Set(memremote.Faults{})
	n.expect(refs[0], seeded.Noise(0, 10*mib))
}
