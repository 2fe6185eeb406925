package logs

import (
	"bytes"
	"encoding/hex"
	"errors"
	"testing"

	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/testbed/docpage"
	"github.com/grove/grove/internal/testbed/memremote"
)

// The run and the stub of the format page, as format 1 wrote them.
const (
	format1Run = "4752565201101112131415161718191a1b1c1d1e1f000000000000000001000000000000000200000000000000a0a1a2a3a4a5a6a7a8a9aaabacadaeaf" +
		"0000000000000000000000000000000001026869036f6e650374776f36cfda0a"
	format1Stub = "4752565201101112131415161718191a1b1c1d1e1f000000000000000001000000000000000200000000000000a0a1a2a3a4a5a6a7a8a9aaabacadaeaf" +
		"3edf43bd3268aa2e2545276bcfa9befe00002c92bd8b"
)

// The examples of the format page, as a store under testKey wrote them in format 1.
const (
	sealedFile = "4752564c0146000000101112131415161718191a1b1c1d1e1ff33e28bc6fd92ab3672e3ef93305865001000000000000000000000000000000000000" +
		"0000000000017473aa6d672e3ef933058650010000000000000000000000000000000100000000000035eca130672e3ef93305865001000000000000" +
		"00000000000000000002020030000000ec978a1c67542e0d09bdf765bb5ee58eca7c65f7f3c7ca5e6f967fc0020cabd9e1da5a9cf20c31090d42ea65" +
		"222ad57cbd881c8a672e3ef9330586500300000000000000000000000000000003000000000000361c8d75672e3ef933058650030000000000000002" +
		"0000000000000003000000000000baf900c3"
	sealedRun = "4752565201101112131415161718191a1b1c1d1e1ff33e28bc6fd92ab30100000000000000db3cc101f5a40b1e8ae297379005ec427740ea07f07b40" +
		"4cda782c7a3541cde59d4cee04bf80097802dc2dcaae0683b78faf6a6026942d0814f12577437f50b93bfd99a8d86b2aecc2b7637f394fbfa4997e50" +
		"46e608e108747f5d717be9a5e5"
	sealedStub = "4752565201101112131415161718191a1b1c1d1e1ff33e28bc6fd92ab301000000000000007b26dafac6e2ca3fbe0ce1c2719d1b64e12dfb6f0238c5" +
		"468b85b30e2c8584572c67394350fac862c65374b1fca2ac6e7774497a79c9059e173123da4a0b893721b04cf1cefc6a9a021a6e16569f8c0c1eabff" +
		"e2ce0d"
)

var exampleCommits = [][]byte{[]byte("one"), []byte("two")}

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(text)
	check(t, err)
	return b
}

func wantBytes(t *testing.T, what string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("%s is\n%x, but the page shows\n%x", what, got, want)
	}
}

func TestTheFormatPageShowsWhatIsWritten(t *testing.T) {
	_, blocks := docpage.Read(t, "../docs/internals/format/logs.md", "hex")
	if len(blocks) != 5 {
		t.Fatalf("the page has %d examples", len(blocks))
	}
	file, hashes, run, stub := blocks[0], blocks[1], blocks[2], blocks[3]
	wantBytes(t, "the boundary", boundary{floor: 3, through: 40}.encode(), blocks[4])

	// A new header differs only in its salt, and so in its CRC.
	const saltAt, headerSize = 33, 70
	r := memremote.New()
	n := newNode(t, r, nil)
	n.add(exampleCommits)
	header := n.file(0)[:headerSize-4]
	copy(header[saltAt:], file[saltAt:saltAt+8])
	wantBytes(t, "a header", withCRC(nil, header), file[:headerSize])

	n.setFile(0, file[:headerSize+markSize])
	n.restart()
	n.add(exampleCommits)
	n.publish()
	wantBytes(t, "the file", n.file(0), file)

	example := newRun(1, exampleCommits, []byte("hi"))
	example.nonce = ID(unhex(t, "a0a1a2a3a4a5a6a7a8a9aaabacadaeaf"))
	wantBytes(t, "the run", example.encode(n.chain.id), run)
	r.Set(n.chain.key(1), run)
	check(t, n.Stub(t.Context(), 0, 2))
	wantBytes(t, "the stub", r.Objects("")[n.chain.key(1)], stub)

	check(t, n.DropThrough(2))
	stored, err := disk.ReadFile(n.opts.FS, trailPath)
	check(t, err)
	wantBytes(t, "the file of hashes", stored, hashes)

	// The next run names the last hash, where the page draws it.
	const beforeAt = 5 + 16 + 8 + 8 + 8 + 16 + 16 + 1
	n.publishRuns("next")
	wantBytes(t, "the next run's before", r.Objects("")[n.chain.key(3)][beforeAt:][:16], hashes[len(hashes)-4-16:][:16])
}

func TestALogOfFormat1IsReadAndContinued(t *testing.T) {
	for text, key := range map[string]*crypt.Key{format1Run: nil, format1Stub: nil, sealedRun: testKey, sealedStub: testKey} {
		r := memremote.New()
		n := newNode(t, r, key)
		r.Set(n.chain.key(1), unhex(t, text))
		n.add(exampleCommits)
		n.publish() // It knows the run for its own.
		later := n.publishRuns("later")
		check(t, n.verifyRemote())
		follower := newNode(t, r, key)
		if text == format1Stub || text == sealedStub {
			wantErr(t, follower.follow(), ErrStub)
			check(t, errors.Join(follower.DropThrough(2), follower.follow()))
			follower.wantHeld(later)
		} else {
			check(t, follower.follow())
			follower.wantHeld(exampleCommits, later)
		}
		check(t, n.Stub(t.Context(), 0, 2))
		n.loseRuns(3)
		if text != format1Stub && text != sealedStub { // Those have no hash to prove the history by.
			n.wantRepair(3, 5)
		} else {
			wantErr(t, n.repairRemote(), ErrDisplaced)
		}
	}
}

func TestSealedBytesStayReadable(t *testing.T) {
	n := newNode(t, nil, testKey)
	n.add(commits("replaced", 1))
	n.setFile(0, unhex(t, sealedFile))
	n.restart()
	n.wantLSNs(1, 2, 2)
	n.wantHeld(exampleCommits)
	for _, text := range []string{sealedRun, sealedStub} {
		run, err := decodeRun(unhex(t, text), n.chain.id, 1)
		check(t, err)
		unpublished := newNode(t, nil, testKey)
		unpublished.add(exampleCommits)
		check(t, unpublished.Adopt(run))
		unpublished.wantLSNs(1, 2, 2)
	}
}
