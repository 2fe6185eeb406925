package chunker

import (
	"archive/tar"
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"
)

// archive returns the same files each time, stamped with the given one.
func archive(t *testing.T, built time.Time) []byte {
	var out bytes.Buffer
	w, source := tar.NewWriter(&out), rand.NewChaCha8([32]byte{})
	for i := range 200 {
		file := make([]byte, []int{0, 300, 5000, 20_000, 90_000}[i%5])
		_, _ = source.Read(file)
		if err := w.WriteHeader(&tar.Header{Name: strconv.Itoa(i), Size: int64(len(file)), ModTime: built}); err != nil {
			t.Fatal(err)
		}
		if _, err := w.Write(file); err != nil {
			t.Fatal(err)
		}
	}
	return out.Bytes()
}

// cutStream cuts data that arrives so many bytes at a time.
func cutStream(data []byte, step int) (chunks []string) {
	for offset, seen := 0, 0; offset < len(data); {
		n := Next(data[offset:seen], int64(offset))
		if offset+n == seen && seen < len(data) {
			seen = min(seen+step, len(data))
			continue
		}
		chunks, offset = append(chunks, string(data[offset:offset+n])), offset+n
	}
	return chunks
}

func TestRebuiltArchiveSharesItsMembers(t *testing.T) {
	old, rebuilt := archive(t, time.Unix(1, 0)), archive(t, time.Unix(2, 0))
	known, fresh := cutStream(old, len(old)), 0
	// A part of an upload starts in the middle.
	for _, part := range [][]byte{rebuilt[:1<<20], rebuilt[1<<20:]} {
		for _, chunk := range cutStream(part, len(part)) {
			if !slices.Contains(known, chunk) {
				fresh += len(chunk)
			}
		}
	}
	if fresh > len(rebuilt)/20 {
		t.Errorf("%d of %d bytes are in new chunks", fresh, len(rebuilt))
	}
}

func TestCutsDoNotDependOnHowTheBytesArrive(t *testing.T) {
	data := archive(t, time.Unix(1, 0))
	for _, step := range []int{700, 4096, 50_001} {
		if !slices.Equal(cutStream(data, step), cutStream(data, len(data))) {
			t.Errorf("arriving %d bytes at a time, the archive is cut elsewhere", step)
		}
	}
}
