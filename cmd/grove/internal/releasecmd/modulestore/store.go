// Package modulestore moves releases between bundles and a folder in Arboricx's store layout,
// which docs/internals/format/modules.md describes. It touches nothing outside the folder, even through links.
package modulestore

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/textfile"
)

// A Store is an open folder.
type Store struct{ root *os.Root }

// Open opens a folder that exists.
func Open(dir string) (Store, error) {
	root, err := os.OpenRoot(dir)
	return Store{root}, err
}

// Close closes the folder.
func (s Store) Close() error { return s.root.Close() }

func sharded(folder string, h release.Hash) string { return path.Join(folder, h.Hex()[:3], h.Hex()) }

func objectPath(h release.Hash) string { return sharded("objects", h) }

func manifestPath(id release.Hash) string { return "manifests/" + id.Hex() }

// rootPath is the alias that leads from a term to the root of its nodes.
func rootPath(term release.Hash) string { return "aliases/names/" + term.Hex() }

// filePath keeps files without a kind out of objects/, where one that holds
// a kind, a zero byte and a payload would have the name of that payload.
func filePath(f *release.File) string {
	if f.Typed.Kind == "" {
		return sharded("files", f.Hash)
	}
	return objectPath(f.Typed.Hash)
}

func modulePath(name string) (string, error) {
	if name == "." || !fs.ValidPath(name) || strings.ContainsAny(name, `/\`) {
		return "", fmt.Errorf("%.200q cannot name a module, as it is not a plain file name", name)
	}
	return "aliases/modules/" + name, nil
}

// open opens a regular file, since a pipe or a device might never answer.
func (s Store) open(name string) (_ *os.File, size int64, _ error) {
	info, err := s.root.Stat(name)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", name, errors.Unwrap(err))
	} else if !info.Mode().IsRegular() {
		return nil, 0, fmt.Errorf("%s is not a regular file", name)
	}
	file, err := s.root.Open(name)
	return file, info.Size(), err
}

func (s Store) read(name string, limit int64) ([]byte, error) {
	file, size, err := s.open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if size > limit {
		return nil, fmt.Errorf("%s has %d bytes, and may have %d", name, size, limit)
	}
	b := make([]byte, size)
	_, err = io.ReadFull(file, b)
	return b, err
}

// write gives a file its name only once fill has succeeded.
func (s Store) write(name string, h release.Hash, fill func(*os.File) error) error {
	temporary := "tmp/" + h.Hex() + "." + rand.Text() + ".tmp"
	file, err := s.root.OpenFile(temporary, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if err = cmp.Or(fill(file), file.Close(), s.root.MkdirAll(path.Dir(name), 0o777)); err == nil {
		err = s.root.Rename(temporary, name)
	}
	if err == nil {
		return nil
	} else if info, _ := s.root.Lstat(name); info != nil && info.IsDir() {
		err = fmt.Errorf("%s is a folder, where a file must go", name)
	}
	return errors.Join(err, s.root.Remove(temporary))
}

// put writes a small file, unless it is there with these bytes.
func (s Store) put(name string, h release.Hash, data []byte, sync bool) error {
	if present, err := s.read(name, int64(len(data))); err == nil && bytes.Equal(present, data) {
		return nil
	}
	return s.write(name, h, func(file *os.File) error {
		if _, err := file.Write(data); err != nil || !sync {
			return err
		}
		return file.Sync()
	})
}

// check reads a file's content from its place in the store.
func (s Store) check(f *release.File) error {
	file, err := s.content(f)
	if err != nil {
		return err
	}
	defer file.Close()
	digest := sha256.New()
	if _, err = io.Copy(digest, file); err == nil && release.Hash(digest.Sum(nil)) != f.Hash {
		return fmt.Errorf("%s does not have the hash that the manifest gives", filePath(f))
	}
	return err
}

// content opens a file's place in the store, and checks only its size.
func (s Store) content(f *release.File) (io.ReadCloser, error) {
	file, size, err := s.open(filePath(f))
	if err != nil {
		return nil, err
	} else if size != f.Size {
		return nil, errors.Join(fmt.Errorf("%s has %d bytes, and the manifest says %d", filePath(f), size, f.Size), file.Close())
	}
	return file, nil
}

func (s Store) putAlias(name string, kind arboricx.Kind, h release.Hash) error {
	return s.put(name, h, fmt.Appendf(nil, "kind: %s\nhash: %s\n", kind, h.Hex()), true)
}

var aliasLines = regexp.MustCompile(`^\s*kind:[ \t]*([^\r\n]*?)\s*[\r\n]\s*hash:[ \t]*(?:sha256:)?([[:xdigit:]]{64})\s*$`)

func (s Store) anyAlias(name string) (arboricx.Kind, release.Hash, error) {
	text, err := s.read(name, 1024)
	if err != nil {
		return "", release.Hash{}, err
	}
	text, _ = textfile.Decode(text) // What is not text has no lines.
	lines := aliasLines.FindSubmatch(text)
	if lines == nil {
		return "", release.Hash{}, fmt.Errorf(`%s is not the two lines "kind: KIND" and "hash: HASH", with 64 hex digits`, name)
	}
	h, err := release.ParseHash(string(lines[2]))
	return arboricx.Kind(lines[1]), h, err
}

// alias returns the hash in an alias, which must be of this kind.
func (s Store) alias(name string, kind arboricx.Kind) (release.Hash, error) {
	found, h, err := s.anyAlias(name)
	if err == nil && found != kind {
		err = fmt.Errorf("%s leads to a %q, not to a %q", name, found, kind)
	}
	return h, err
}
