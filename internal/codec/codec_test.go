package codec

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
)

var sample = Format{Name: "sample", Magic: "SMPL", Version: 1}

func TestEveryChangedByteAndEveryCutIsDamage(t *testing.T) {
	wrapped := sample.WrapJSON(42)
	if got := 0; sample.UnwrapJSON(wrapped, &got) != nil || got != 42 {
		t.Fatalf("%q is read as %d", wrapped, got)
	}
	for at := range wrapped {
		if _, err := sample.Unwrap(wrapped[:at]); !errors.Is(err, fault.Corrupt) {
			t.Fatalf("cut to %d bytes, it gives %v", at, err)
		}
		for change := 1; change < 256; change++ {
			damaged := slices.Clone(wrapped)
			damaged[at] ^= byte(change)
			if _, err := sample.Unwrap(damaged); !errors.Is(err, fault.Corrupt) {
				t.Fatalf("%q gives %v", damaged, err)
			}
		}
	}
}

func TestANewerVersionIsRefusedByName(t *testing.T) {
	newer := sample
	newer.Version++
	for _, b := range [][]byte{newer.Wrap(nil), append(newer.Append(nil), "laid out otherwise"...)} {
		if _, err := sample.Unwrap(b); !errors.Is(err, fault.NewerFormat) || !strings.Contains(err.Error(), "sample format version 2") {
			t.Errorf("%q gives %v", b, err)
		}
	}
}

// FuzzReader holds that whatever is read is read again from what it encodes to.
func FuzzReader(f *testing.F) {
	f.Add([]byte("\x01\xac\x02\x02hi\xd0\x0f"))
	f.Add([]byte("\x00\xff\xff\xff\xff\xff\xff\xff\xff\x7f\x00\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"))
	recode := func(b []byte) ([]byte, error) {
		r := NewReader(b)
		return AppendTime(AppendBytes(AppendUint([]byte{r.Flags(1)}, r.Size()), r.Bytes()), r.Time()), r.Finish("sample")
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		once, err := recode(b)
		if err != nil {
			return
		}
		if twice, err := recode(once); err != nil || !bytes.Equal(once, twice) || len(once) > len(b) {
			t.Fatalf("%x becomes %x, and then %x, %v", b, once, twice, err)
		}
	})
}
