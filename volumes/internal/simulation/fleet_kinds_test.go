package simulation

import (
	"fmt"
	"slices"
	"strings"
)

// A kind is a sort of request or mishap that can be switched on and off.
type kind struct {
	name    string
	percent int // of the seeds that have it; with few kinds in a seed, those meet more often
}

// Every seed also puts, deletes, removes versions and syncs.
var requestKinds = []kind{
	{"budget", 25},
	{"prune", 100}, {"copy", 50}, {"tag", 50}, {"lock", 40}, {"configure", 50}, {"purge", 50}, {"rollback", 50}, {"anchor", 50},
	{"release", 50}, {"fork", 50}, {"create", 40}, {"recreate", 35}, {"record", 50}, {"repack", 50}, {"join", 60}, {"cache", 30},
	{"undelete", 40}, {"upkeep", 50}, {"certify", 35},
}

var mishapKinds = []kind{
	{"crash", 100},    // a gateway is killed at a random write
	{"powercut", 100}, // a crash also loses what was not synced
	{"outage", 100},   // a link goes down, perhaps just as a write lands
	{"lossy", 100},    // a link drops, delays and repeats
	{"stall", 25},     // a run arrives after its key was taken, folded and deleted
	{"evict", 30},     // a gateway has a small cache
	{"noremote", 50},  // a gateway starts without its remote
	{"restore", 45},   // a folder goes back to its backup
	{"clone", 35},     // a copy of a folder runs beside the original
	{"wipe", 20},      // a folder is lost with its unpublished writes
	{"rewind", 35},    // the remote goes back to its backup
	{"lose", 30},      // the remote loses an object that some folder has
	{"destroy", 10},   // the remote loses any object, and folders are lost with it
	{"republish", 25}, // the store moves to a new remote
	{"replica", 40},   // a read-only gateway follows
	{"keepall", 30},   // a gateway fetches all content
	{"clock", 30},     // a gateway's clock is set hours or years ahead or back
}

// switches say which kinds every seed has, and which none has.
type switches map[string]bool

// parseSwitches reads two lists of kinds, with commas. A kind that is in both is on.
func parseSwitches(with, without string) (switches, error) {
	groups := map[string][]kind{"requests": requestKinds, "mishaps": mishapKinds}
	names := []string{"requests", "mishaps"}
	for _, k := range slices.Concat(requestKinds, mishapKinds) {
		groups[k.name], names = []kind{k}, append(names, k.name)
	}
	s := switches{}
	for i, list := range []string{without, with} {
		for name := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
			if groups[name] == nil {
				return nil, fmt.Errorf("%q is none of %s", name, strings.Join(names, ", "))
			}
			for _, k := range groups[name] {
				s[k.name] = i == 1
			}
		}
	}
	return s, nil
}

// chooseKinds draws for every kind, so that a switch leaves the choice of the others as it was.
func (f *fleet) chooseKinds() {
	var chosen []string
	for _, k := range slices.Concat(requestKinds, mishapKinds) {
		f.has[k.name] = f.chance(k.percent)
		if on, isSet := f.switches[k.name]; isSet {
			f.has[k.name] = on
		}
		if f.has[k.name] {
			chosen = append(chosen, k.name)
		}
	}
	f.note("kinds: %s", strings.Join(chosen, ","))
}
