package logs

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/grove/grove/logs/internal/journal"
	"github.com/grove/grove/remote"
)

// foldsFolder sorts after the runs. So a listing that misses a run, because it was deleted meanwhile, shows its fold.
const foldsFolder = "folds/"

// A link is a run or a fold as a listing shows it. A run's name tells only where it starts.
type link struct {
	first uint64
	last  uint64 // of a fold
	// erased is how far the log had been pruned when a fold was made. If that reaches last, the fold is a stub.
	erased uint64

	size    int64
	version remote.Version
}

// forGood, as a link's erased, marks the last fold of a log that will never go on.
const forGood = journal.MaxLSN

func (k link) isFold() bool { return k.last > 0 }

func (k link) isStubFold() bool { return k.isFold() && k.erased >= k.last }

func (k link) spans(lsn uint64) bool { return k.first <= lsn && lsn <= k.last }

// name is the key within its log's folder.
func (k link) name() string {
	if k.isFold() {
		return fmt.Sprintf("%s%016x-%016x-%016x", foldsFolder, k.last, k.first, k.erased)
	}
	return fmt.Sprintf("%016x/%016x", journal.Index(k.first), k.first)
}

// parseLink undoes name.
func parseLink(name string, entry remote.Entry) (_ link, ok bool) {
	var numbers [3]uint64
	for i, field := range strings.SplitN(path.Base(name), "-", len(numbers)) {
		numbers[i], _ = strconv.ParseUint(field, 16, 64) // The comparison below finds what is no number.
	}
	k := link{first: numbers[0], size: entry.Size, version: entry.Version}
	if strings.HasPrefix(name, foldsFolder) {
		k.last, k.first, k.erased = numbers[0], numbers[1], numbers[2]
	}
	return k, 0 < k.first && k.first < journal.MaxLSN && (!k.isFold() || k.first <= k.last) && k.name() == name
}

// compareRanks orders the folds that hold one LSN. The order follows from their names alone, and the
// highest is never deleted, so gateways that tidy a log at once cannot each delete what the other relies on.
func compareRanks(a, b link) int {
	return cmp.Or(cmp.Compare(a.erased, b.erased), cmp.Compare(a.last-a.first, b.last-b.first), cmp.Compare(a.last, b.last))
}

// A layout is the objects of one log, or those from some LSN on.
type layout struct {
	runs, folds []link // each by its first LSN
}

func (y *layout) add(k link) {
	if k.isFold() {
		at, _ := slices.BinarySearchFunc(y.folds, k, func(a, b link) int { return cmp.Or(cmp.Compare(a.first, b.first), compareRanks(a, b)) })
		y.folds = slices.Insert(y.folds, at, k)
	} else {
		y.runs = append(y.runs, k)
	}
}

// folded returns the last LSN that a fold holds.
func (y *layout) folded() (last uint64) {
	for _, fold := range y.folds {
		last = max(last, fold.last)
	}
	return last
}

// firstFolded returns the first LSN that a fold holds, or 0.
func (y *layout) firstFolded() uint64 {
	if len(y.folds) == 0 {
		return 0
	}
	return y.folds[0].first
}

// erased returns the last LSN that a stub among the folds holds.
func (y *layout) erased() (last uint64) {
	for _, fold := range y.folds {
		if fold.isStubFold() {
			last = max(last, fold.last)
		}
	}
	return last
}

func (y *layout) covers(lsn uint64) bool {
	return slices.ContainsFunc(y.folds, func(fold link) bool { return fold.spans(lsn) })
}

// line returns what to read, in order. A fold hides the runs that start within it, since a stalled
// writer may have made one of those after its key was deleted. Folds may overlap, and hold the same commits there.
func (y *layout) line() (line []link) {
	runs := y.runs
	for _, fold := range y.foldLine() {
		for ; len(runs) > 0 && runs[0].first <= fold.last; runs = runs[1:] {
			if runs[0].first < fold.first {
				line = append(line, runs[0])
			}
		}
		line = append(line, fold)
	}
	return append(line, runs...)
}

// foldLine returns the folds to read, in order. After each, it takes the highest in rank of those that hold the next LSN.
func (y *layout) foldLine() (line []link) {
	var open []link
	for next, ahead := uint64(0), y.folds; ; next = line[len(line)-1].last + 1 {
		open = slices.DeleteFunc(open, func(fold link) bool { return fold.last < next })
		for ; len(ahead) > 0 && (ahead[0].first <= next || len(open) == 0); ahead = ahead[1:] {
			if next = max(next, ahead[0].first); ahead[0].last >= next {
				open = append(open, ahead[0])
			}
		}
		if len(open) == 0 {
			return line
		}
		line = append(line, slices.MaxFunc(open, compareRanks))
	}
}

// holdsErased reports whether a fold has commits that a stub has given up.
func (y *layout) holdsErased() bool {
	erased := y.erased()
	return slices.ContainsFunc(y.foldLine(), func(fold link) bool { return !fold.isStubFold() && fold.first <= erased })
}

// outranked returns the folds that can be deleted, since folds of a higher rank hold all their LSNs.
func (y *layout) outranked() (litter []link) {
	for _, fold := range y.folds {
		next := fold.first
		for _, other := range y.folds {
			if other.spans(next) && compareRanks(other, fold) > 0 {
				next = other.last + 1
			}
		}
		if next > fold.last {
			litter = append(litter, fold)
		}
	}
	return litter
}

// lineFrom drops the objects of a line that come before the one which may hold an LSN.
func lineFrom(line []link, lsn uint64) []link {
	for len(line) > 1 && line[1].first <= lsn && !line[0].spans(lsn) {
		line = line[1:]
	}
	return line
}
