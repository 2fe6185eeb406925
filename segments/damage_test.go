package segments_test

import (
	"bytes"
	"errors"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

func (n *node) verify(options segments.VerifyOptions) *segments.Verification {
	n.t.Helper()
	v, err := n.Verify(n.t.Context(), options)
	check(n.t, err)
	return v
}

func (n *node) expectSound(options segments.VerifyOptions, refs ...content.Ref) {
	n.t.Helper()
	v := n.verify(options)
	if len(v.Damage) > 0 {
		n.t.Fatalf("damage: %+v", v.Damage)
	}
	for _, ref := range refs {
		_, err := v.Check(n.t.Context(), ref)
		check(n.t, err)
	}
}

func TestEveryFlippedByteIsFoundAndNoneServed(t *testing.T) {
	n := newNode(t, segments.Options{})
	contents := [][]byte{seeded.Noise(1, 60), bytes.Repeat([]byte("grove "), 50)}
	refs := []content.Ref{n.put(contents[0]), n.put(contents[1])}
	check(t, n.Seal(t.Context()))
	files := n.files(segmentDir)
	path := largest(files)
	for offset := range files[path] {
		n.flip(path, offset)
		if offset%16 == 0 {
			n.restart(func() { check(t, n.disk.RemoveAll(indexDir)) })
		}
		v := n.verify(segments.VerifyOptions{})
		if len(v.Damage) != 1 {
			t.Fatalf("offset %d: %+v", offset, v.Damage)
		}
		lost := 0
		for i, ref := range refs {
			got, err := n.read(ref, 0, ref.Size)
			if _, named := v.Check(t.Context(), ref); (named == nil) != (err == nil) {
				t.Fatalf("offset %d: reading says %v, and checking %v", offset, err, named)
			}
			if err != nil {
				wantKind(t, err, fault.Corrupt)
				lost++
			} else if !bytes.Equal(got, contents[i]) {
				t.Fatalf("offset %d: wrong bytes", offset)
			}
		}
		if lost > 1 {
			t.Fatalf("offset %d cost both contents", offset)
		}
		n.flip(path, offset)
	}
}

func TestReadsRepairLocalDamage(t *testing.T) {
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far})
	ref := n.put(seeded.Noise(1, mib))
	n.publish()
	sound := n.files(segmentDir)
	path := largest(sound)
	n.flip(path, mib/2)
	n.expect(ref, seeded.Noise(1, mib))
	eventually(t, "the file is restored", func() bool { return bytes.Equal(n.files(segmentDir)[path], sound[path]) })
}

func TestWritingAgainHealsDamage(t *testing.T) {
	n := newNode(t, segments.Options{})
	ref := n.put(seeded.Noise(1, mib))
	check(t, n.Seal(t.Context()))
	n.flip(largest(n.files(segmentDir)), mib/2)
	_, err := n.read(ref, 0, ref.Size)
	wantKind(t, err, fault.Corrupt)
	n.put(seeded.Noise(1, mib))
	n.sweep(segments.CollectOptions{}, ref)
	n.expect(ref, seeded.Noise(1, mib))
	n.expectSound(segments.VerifyOptions{}, ref)
}

func TestVerifyRepairsEitherTier(t *testing.T) {
	flipRemote := func(far *memremote.Store, offset int) {
		objects := far.Objects("segments/")
		key := largest(objects)
		objects[key][offset] ^= 1
		far.Set(key, objects[key])
	}
	for name, c := range map[string]struct {
		remote bool
		harm   func(*node, *memremote.Store)
	}{
		"local bit":     {false, func(n *node, _ *memremote.Store) { n.flip(largest(n.files(segmentDir)), mib/2) }},
		"local file":    {false, func(n *node, _ *memremote.Store) { check(t, n.disk.Remove(largest(n.files(segmentDir)))) }},
		"remote bit":    {true, func(_ *node, far *memremote.Store) { flipRemote(far, mib/2) }},
		"remote length": {true, func(_ *node, far *memremote.Store) { far.Set(largest(far.Objects("segments/")), []byte("short")) }},
		"remote object": {true, func(_ *node, far *memremote.Store) {
			check(t, far.Delete(t.Context(), largest(far.Objects("segments/"))))
		}},
		"both tiers": {true, func(n *node, far *memremote.Store) {
			n.flip(largest(n.files(segmentDir)), mib/4)
			flipRemote(far, mib/2)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			far := memremote.New()
			n := newNode(t, segments.Options{Remote: far})
			ref, bystander := n.put(seeded.Noise(1, mib)), n.put(seeded.Noise(2, kib))
			n.publish()
			c.harm(n, far)
			options := segments.VerifyOptions{Remote: c.remote}
			v := n.verify(options)
			_, err := v.Check(t.Context(), ref)
			wantKind(t, err, fault.Corrupt)
			_, err = v.Check(t.Context(), bystander)
			check(t, err)

			_, err = n.verify(segments.VerifyOptions{Remote: c.remote, Repair: true}).Check(t.Context(), ref)
			check(t, err)
			if name == "both tiers" {
				n.prune(segments.CollectOptions{}, ref) // Neither copy of the old segment can be made sound.
			}
			n.expectSound(options, ref)
			newNode(t, n.options).expect(ref, seeded.Noise(1, mib))
		})
	}
}

func TestIndexIsRebuilt(t *testing.T) {
	far := memremote.New()
	first := newNode(t, segments.Options{Remote: far})
	distant := first.put(seeded.Noise(1, 200*kib))
	first.publish()
	n := newNode(t, first.options)
	n.publish()
	var refs []content.Ref
	for i := range uint64(300) {
		refs = append(refs, n.put(seeded.Noise(i, 10)))
	}
	check(t, n.Close())
	saved := n.powerCut(100, 0)
	expect := func() {
		t.Helper()
		for i, ref := range refs {
			n.expect(ref, seeded.Noise(uint64(i), 10))
		}
		n.expect(distant, seeded.Noise(1, 200*kib))
	}
	for path, data := range n.files(indexDir) {
		if len(data) == 0 {
			continue
		}
		for _, step := range shortOr([]int{3, 7}, []int{0, 1, 2, 3, 4, 5, 6, 7}) {
			n.restart(func() {
				n.disk = saved.PowerCut(0, 0)
				if step == 7 {
					check(t, n.disk.Remove(path))
				} else {
					n.flip(path, (len(data)-1)*step/6)
				}
			})
			expect()
		}
	}
	n.restart(func() { check(t, n.disk.RemoveAll(indexDir)) })
	expect()
}

func TestVerifyDoesNotTakeALackOfDescriptorsForDamage(t *testing.T) {
	n := newNode(t, segments.Options{})
	ref := n.put(seeded.Noise(1, kib))
	check(t, n.Seal(t.Context()))
	n.faults.set(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpOpen && strings.HasPrefix(op.Path, segmentDir) {
			return syscall.EMFILE
		}
		return nil
	})
	if _, err := n.Verify(t.Context(), segments.VerifyOptions{}); !errors.Is(err, syscall.EMFILE) {
		t.Errorf("got %v", err)
	}
	n.faults.set(nil)
	n.expectSound(segments.VerifyOptions{}, ref)
}
