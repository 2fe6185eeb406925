package ledger

import (
	"fmt"
	"strings"
)

// A Loss is what a discarding gave up.
type Loss struct {
	kept        string   // the folder with the damaged files, once there is one
	tip         uint64   // the last commit that stays
	last        uint64   // the last that is known to have been made
	forks       []string // the buckets that inherited from those in between
	wholeBucket bool
	inheritance bool // of a fork whose point is gone
	records     bool // it is the system volume's
}

// Any reports whether a commit was given up.
func (l Loss) Any() bool { return l.wholeBucket || l.inheritance || l.last > l.tip }

// String tells the operator. It is "" if nothing was changed.
func (l Loss) String() string {
	var told []string
	switch {
	case l.wholeBucket && l.records:
		told = append(told, "no commit was left, so the accounts and keys were given up")
	case l.wholeBucket:
		told = append(told, "no commit was left, so the bucket was given up")
	case l.last == l.tip+1:
		told = append(told, fmt.Sprintf("the commit at LSN %d was given up", l.last))
	case l.last > l.tip:
		told = append(told, fmt.Sprintf("the commits from LSN %d to %d were given up", l.tip+1, l.last))
	case l.tip > 0:
		told = append(told, fmt.Sprintf("the log is whole again up to LSN %d, the last that left a trace", l.tip))
	}
	if l.inheritance {
		told = append(told, "what the fork inherited was given up")
	}
	if len(l.forks) > 0 {
		told = append(told, "these forks lose what they inherited from them: "+strings.Join(l.forks, ", "))
	}
	if l.records && l.Any() && !l.wholeBucket {
		told = append(told, "a key that was revoked there works again, so look at `grove key list`")
	}
	if l.kept != "" {
		told = append(told, "the damaged files are kept in "+l.kept)
	}
	return strings.Join(told, "; ")
}
