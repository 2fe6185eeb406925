package bundle

import (
	"bytes"
	"crypto/sha256"
	"io"
	"slices"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/seeded"
)

func wantSendersFault(t *testing.T, err error) {
	t.Helper()
	if kind := fault.KindOf(err); err != nil && kind != fault.Invalid && kind != fault.TooLarge {
		t.Fatalf("an error of the kind %q: %v", kind, err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(pack(f, asIs, []byte("hello"), nil, []byte("hello"), []byte("world")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if data = slices.Clone(data); len(data) >= sha256.Size {
			sum := sha256.Sum256(data[:len(data)-sha256.Size])
			copy(data[len(data)-sha256.Size:], sum[:])
		}
		r, err := NewReader(bytes.NewReader(data))
		if err == nil {
			err = r.Verify(bytes.NewReader(data))
			for _, file := range r.contents {
				if failed := Extract(io.Discard, section(data), file); failed != nil && err == nil {
					t.Fatalf("a sound bundle does not give up %q: %v", file.Name, failed)
				}
			}
		}
		wantSendersFault(t, err)
	})
}

var planNoise = seeded.Noise(1, 1<<17)

// follow makes the records of one content, which start at an offset. Each five bytes of the plan are one:
// its kind, its length and where its bytes come from. sound says whether they keep the documented rules.
func follow(plan []byte, start int) (records, content []byte, sound bool) {
	var literals []span
	steps := slices.Collect(slices.Chunk(plan[:min(len(plan)/5, 16)*5], 5))
	sound = true
	for i, step := range steps {
		kind, length, at := step[0], int64(order.Uint16(step[1:])), int64(order.Uint16(step[3:]))
		sound = sound && kind <= repeat && (length >= minRecord || length > 0 && i == len(steps)-1)
		records = order.AppendUint32(append(records, kind), uint32(length))
		if kind == repeat {
			sound = sound && slices.ContainsFunc(literals, func(s span) bool { return s.at <= at && at+length <= s.at+s.length })
			records = order.AppendUint64(records, uint64(start)+uint64(at))
			content = append(content, slices.Concat(records, planNoise)[at:at+length]...)
		} else {
			literals = append(literals, span{int64(len(records)), length})
			records, content = append(records, planNoise[at:at+length]...), append(content, planNoise[at:at+length]...)
		}
	}
	return records, content, sound
}

// FuzzRecords gets past the hashes by making them, and holds that just the sound bundles are accepted.
func FuzzRecords(f *testing.F) {
	f.Add([]byte{literal, 0, 32, 0, 0, repeat, 0, 16, 5, 16, literal, 1, 0, 0, 0})
	f.Add([]byte{literal, 0, 16, 0, 0, literal, 0, 16, 0, 0, repeat, 0, 16, 6, 0})
	f.Fuzz(func(t *testing.T, plan []byte) {
		_, content, _ := follow(plan, 0)
		file := release.File{Name: "a", Size: int64(len(content))}
		head, err := headOf(t, file).encode() // Its length does not depend on the hash.
		check(t, err)
		records, content, sound := follow(plan, len(head))
		file.Hash = sha256.Sum256(content)
		head, err = headOf(t, file).encode()
		check(t, err)
		data := slices.Concat(head, records, appendIndex([]indexEntry{{file.Hash, int64(len(head))}}, int64(len(head)+len(records))))
		sum := sha256.Sum256(data)
		data = append(data, sum[:]...)

		err = verify(data)
		if wantSendersFault(t, err); (err == nil) != sound {
			t.Fatalf("sound is %t, and the error %v", sound, err)
		}
		var got bytes.Buffer
		err = Extract(&got, section(data), &file)
		if wantSendersFault(t, err); sound && err != nil || err == nil && !bytes.Equal(got.Bytes(), content) {
			t.Fatalf("%d of %d bytes were extracted: %v", got.Len(), len(content), err)
		}
	})
}
