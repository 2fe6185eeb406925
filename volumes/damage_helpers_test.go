package volumes

import (
	"bytes"
	"errors"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/grove/grove/internal/disk"
)

func (n *node) logOf(bucket string) string {
	return "/data/logs/" + n.bucket(bucket).volume.ID.String()
}

func (n *node) imageLogOf(bucket string) string {
	id := n.bucket(bucket).volume.ID
	id[len(id)-1] |= 1
	return "/data/logs/" + id.String()
}

// loseIndex needs the store to be halted.
func (n *node) loseIndex() {
	n.t.Helper()
	n.check(errors.Join(n.disk.RemoveAll("/data/index"), disk.SyncDir(n.disk, "/data")))
}

// damageText flips a bit where a text first occurs in the files of a folder.
func (n *node) damageText(dir, text string) (undo func()) {
	n.t.Helper()
	files := folder(n.t, n.disk, dir)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if at := bytes.Index(files[name], []byte(text)); at >= 0 {
			flip := func() {
				files[name][at] ^= 1
				n.check(disk.WriteFile(n.disk, name, slices.Clone(files[name])))
			}
			flip()
			return flip
		}
	}
	n.t.Fatalf("no file in %s has %q", dir, text)
	return nil
}

// flipBit damages the middle of each file in a folder whose name has the suffix.
func (n *node) flipBit(dir, suffix string) {
	n.t.Helper()
	files, err := n.disk.List(dir)
	n.check(err)
	flipped := false
	for _, file := range files {
		if strings.HasSuffix(file, suffix) {
			data, err := disk.ReadFile(n.disk, path.Join(dir, file))
			n.check(err)
			data[len(data)/2] ^= 4
			n.check(disk.WriteFile(n.disk, path.Join(dir, file), data))
			flipped = true
		}
	}
	if !flipped {
		n.t.Fatalf("%s has no file that ends in %q", dir, suffix)
	}
}
