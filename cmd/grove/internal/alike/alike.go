// Package alike guesses by paths and sizes which of a former build's files is most like a new one.
package alike

import (
	"cmp"
	"hash/maphash"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
)

// LeastToList is the size from which it pays to list a file's chunks, which takes a round trip.
const LeastToList = 32 << 10

// Suits reports whether a base is not so much larger than a file that reading it would cost more than it can save.
func Suits(baseSize, size int64) bool { return baseSize/8 <= size }

// A File has a path with slashes, and whatever its owner needs to find it again.
type File[T any] struct {
	Path  string
	Size  int64
	Value T
}

// traits are what two files may have in common, the most telling first.
var traits = [...]func(file string, size int64) string{
	func(file string, _ int64) string { return file },
	func(file string, _ int64) string { return withoutDigits(path.Dir(file)) + "/" + path.Base(file) },
	func(file string, _ int64) string { return withoutDigits(file) },
	func(file string, _ int64) string { return path.Base(file) },
	func(file string, _ int64) string { return firstWord(path.Base(file)) + withoutDigits(path.Ext(file)) },
	func(_ string, size int64) string { return strconv.FormatInt(size, 10) },
}

func withoutDigits(text string) string {
	return strings.Join(strings.FieldsFunc(text, unicode.IsDigit), "")
}

// firstWord ends before a version or a hash.
func firstWord(name string) string {
	if end := strings.IndexFunc(name, func(r rune) bool { return !unicode.IsLetter(r) }); end >= 0 {
		return name[:end]
	}
	return name
}

// An Index has the former files. It is safe for concurrent use.
type Index[T any] struct {
	files  []File[T]
	seed   maphash.Seed
	sorted [len(traits)]func() []place // each made when it is first needed
}

type place struct {
	trait uint64
	size  int64
	file  int
}

func comparePlaces(a, b place) int {
	return cmp.Or(cmp.Compare(a.trait, b.trait), cmp.Compare(a.size, b.size))
}

// New returns the index of these files.
func New[T any](files []File[T]) *Index[T] {
	x := &Index[T]{files: files, seed: maphash.MakeSeed()}
	for t, trait := range traits {
		x.sorted[t] = sync.OnceValue(func() []place {
			places := make([]place, len(files))
			for i, f := range files {
				places[i] = place{maphash.String(x.seed, trait(f.Path, f.Size)), f.Size, i}
			}
			slices.SortFunc(places, func(a, b place) int {
				return cmp.Or(comparePlaces(a, b), strings.Compare(files[b.file].Path, files[a.file].Path))
			})
			return places
		})
	}
	return x
}

// Best returns, of the files that suit and share the most telling trait with a new one, the nearest in size.
func (x *Index[T]) Best(file string, size int64) (_ File[T], found bool) {
	distance := func(p place) int64 { return max(p.size-size, size-p.size) }
	for t, trait := range traits {
		places, wanted := x.sorted[t](), place{trait: maphash.String(x.seed, trait(file, size)), size: size}
		at, _ := slices.BinarySearchFunc(places, wanted, comparePlaces)
		var best place
		for _, p := range places[max(at-1, 0):min(at+1, len(places))] {
			if p.trait == wanted.trait && Suits(p.size, size) && (!found || distance(p) < distance(best)) {
				best, found = p, true
			}
		}
		if found {
			return x.files[best.file], true
		}
	}
	return File[T]{}, false
}
