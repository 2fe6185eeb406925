package simulation

import (
	"context"
	"fmt"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

const recordPrefix = "simulated/"

// changeRecord makes a record, or overwrites or deletes one that the gateway has.
func (f *fleet) changeRecord(m *machine) request {
	name, value, remove := fmt.Sprint(recordPrefix, f.rng.IntN(len(f.records)+1)), f.unique("value"), f.chance(60)
	known := f.records[name]
	isNew := known == nil
	if isNew {
		known, remove = &record{replaced: map[string]bool{}}, false
		f.records[name] = known
	}
	r := request{kind: "write a record", what: new(name + " = " + value), steps: 4}
	if remove {
		r.kind, *r.what = "delete a record", name
	}
	var old []byte
	r.do = func(ctx context.Context) error {
		return m.Records().Update(ctx, author, func(tx model.RecordTx) (err error) {
			switch old, err = tx.Get(name); {
			case err != nil:
				return err
			case old == nil && !isNew:
				return fault.NoKey
			case remove:
				known.mayBeDeleted = true
				tx.Delete(name)
			default:
				tx.Put(name, []byte(value))
			}
			return nil
		})
	}
	r.then = func(acknowledged bool) {
		if acknowledged {
			known.written, known.replaced[string(old)] = true, true
		}
	}
	r.withdraw = func() { known.written, known.replaced[string(old)] = false, false }
	return r
}
