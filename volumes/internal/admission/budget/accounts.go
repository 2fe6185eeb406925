package budget

import (
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/volume"
)

var recordFormat = codec.Format{Name: "budget", Magic: "GRVQ", Version: 1}

// Store writes an account's budget among the records. The zero Budget removes it.
func Store(records model.RecordTx, account string, b model.Budget) error {
	if b == (model.Budget{}) {
		if stored, err := records.Get(model.BudgetRecords + account); stored == nil {
			return err
		}
		records.Delete(model.BudgetRecords + account)
		return nil
	}
	records.Put(model.BudgetRecords+account, recordFormat.WrapJSON(b))
	return nil
}

// accountBudgets are those at one head of the system volume.
type accountBudgets struct {
	serial uint64
	byName map[string]model.Budget
}

var lastRead = volume.PerVolume[atomic.Pointer[accountBudgets]]{New: func(*volume.Volume) *atomic.Pointer[accountBudgets] {
	last := new(atomic.Pointer[accountBudgets])
	last.Store(new(accountBudgets))
	return last
}}

// OfAccounts returns the accounts' budgets, which must not be changed. While the
// system log cannot be read, which the status reports, they are the last that were known.
func OfAccounts(env *volume.Env) map[string]model.Budget {
	system := env.Volume(env.SystemID)
	if system == nil {
		return nil
	}
	last := lastRead.Of(system)
	known := last.Load()
	if known.serial != system.Head().Serial {
		if fresh, err := readBudgets(system); err == nil {
			known = fresh
			last.Store(fresh)
		}
	}
	return known.byName
}

func readBudgets(system *volume.Volume) (*accountBudgets, error) {
	tip, err := system.View(volume.Tip)
	if err != nil {
		return nil, err
	}
	defer tip.Close()
	all := &accountBudgets{serial: tip.Head.Serial, byName: map[string]model.Budget{}}
	return all, tip.EachRecord(model.BudgetRecords, func(name string, stored []byte) error {
		var b model.Budget
		err := recordFormat.UnwrapJSON(stored, &b)
		all.byName[strings.TrimPrefix(name, model.BudgetRecords)] = b
		return err
	})
}

// Counts reports whether a volume counts against its owner's budget. A kept deleted bucket does, and a branch that has no name yet does not.
func Counts(head *volume.Head) bool { return head.State.Name != "" && !head.State.IsGone() }

// Statuses describes the accounts that have budgets, by name.
func Statuses(env *volume.Env) (all []model.AccountStatus) {
	budgets := OfAccounts(env)
	for _, name := range slices.Sorted(maps.Keys(budgets)) {
		all = append(all, model.AccountStatus{Name: name, RetainedBytes: retainedBeside(env, name, nil), Budget: budgets[name]})
	}
	return all
}
