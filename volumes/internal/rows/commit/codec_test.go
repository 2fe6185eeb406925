package commit

import (
	"encoding/hex"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/docpage"
	"github.com/grove/grove/logs"
)

var sample = &Commit{
	Header: Header{
		LSN: 7, Time: time.UnixMilli(1000).UTC(), Writer: 0x04030201, Op: "put",
		By: model.Author{Account: "a", AccessKey: "K", Message: "m"}, Totals: Totals{Objects: 1, Bytes: 300},
		Source: Point{Log: logs.ID{0xaa}, LSN: 5}, Conflicted: true,
		Before: logs.Hash{0xbb}, Origin: Origin{Writer: 0x08070605, LSN: 6, Hash: logs.Hash{0xcc}, Format1: true},
	},
	Changes: []Change{
		{Key: Key{Table: Objects, Name: "k"}, Value: []byte("value")},
		{Key: Key{Table: Noncurrent, Name: "k", Sub: "\x00"}, Value: []byte{}, Base: true},
	},
}

func TestStoredBytes(t *testing.T) {
	_, documented := docpage.Read(t, "../../../../docs/internals/format/volumes.md", "hex")
	encoded := wantStored(t, sample, hex.EncodeToString(documented[0]), 32)
	encoded[0]++
	if _, err := Decode(7, encoded); !errors.Is(err, fault.NewerFormat) {
		t.Fatalf("a newer version gives %v", err)
	}
}

// A commit of format 1 must come back byte for byte, or its hash would change.
func TestStoredBytesOfFormat1(t *testing.T) {
	const want = "0105d00f01020304" + "03707574" + "0161" + "014b" + "016d" + "01ac02" +
		"aa00000000000000000000000000000005" + "02" + "03016b000576616c7565" + "85016b010000"
	old := *sample
	old.Format1, old.Before, old.Origin = true, logs.Hash{}, Origin{}
	wantStored(t, &old, want, 8)
}

func wantStored(t *testing.T, c *Commit, want string, firstUnknownFlag byte) []byte {
	t.Helper()
	encoded := c.Append(nil)
	if got := hex.EncodeToString(encoded); got != want {
		t.Fatalf("the commit is\n%s, want\n%s", got, want)
	}
	if decoded, err := Decode(7, encoded); err != nil || !reflect.DeepEqual(decoded, c) {
		t.Fatalf("it decodes as %+v, %v", decoded, err)
	}
	unknownFlag, unknownTable := slices.Clone(encoded), slices.Clone(encoded)
	unknownFlag[1] |= firstUnknownFlag
	unknownTable[len(encoded)-6] = byte(lastTable + 1)
	for _, unknown := range [][]byte{unknownFlag, unknownTable} {
		if _, err := Decode(7, unknown); !errors.Is(err, fault.Corrupt) {
			t.Fatalf("%x gives %v", unknown, err)
		}
	}
	return encoded
}

func FuzzDecode(f *testing.F) {
	f.Add(sample.Append(nil))
	f.Add(sample.AppendOutline(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Decode(1, data)
		if err != nil {
			if fault.KindOf(err) == "" {
				t.Fatalf("an error of no kind: %v", err)
			}
			return
		}
		if again, err := Decode(1, c.Append(nil)); err != nil || !reflect.DeepEqual(again, c) {
			t.Fatalf("%+v comes back as %+v, %v", c, again, err)
		}
	})
}

func TestPointsAgreeWithAPlainSet(t *testing.T) {
	lsn := rapid.Uint64Range(1, 20)
	points := rapid.Custom(func(t *rapid.T) Points {
		return Points{Horizon: lsn.Draw(t, "horizon")}.With(rapid.SliceOf(lsn).Draw(t, "listed")...)
	})
	has := func(p Points, n uint64) bool { return n >= p.Horizon || slices.Contains(p.Listed, n) }
	rapid.Check(t, func(t *rapid.T) {
		p, q, n := points.Draw(t, "p"), points.Draw(t, "q"), lsn.Draw(t, "n")
		if got := p.Intersect(q).Contains(n); got != (has(p, n) && has(q, n)) {
			t.Fatalf("the intersection has %d: %v", n, got)
		}
		if has(p, n) {
			return
		}
		below, above := p.Around(n)
		if below != 0 && !has(p, below) || !has(p, above) || p.Overlaps(below+1, above-1) || below > n || above < n {
			t.Fatalf("around %d lie %d and %d", n, below, above)
		}
	})
}
