package chore

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

// Records are the system log's named values.
type Records interface {
	Scan(prefix string) iter.Seq2[model.Record, error]
	Update(ctx context.Context, by model.Author, change func(model.RecordTx) error) error
}

// A chore is two records, each a model.Chore as JSON and never changed:
//
//	chore/{start in Unix milliseconds, 16 hex digits}-{random}/begun
//	chore/{the same}/ended
const (
	prefix = "chore/"
	begun  = "/begun"
	ended  = "/ended"
)

func newID(started time.Time) string {
	return fmt.Sprintf("%s%016x-%s", prefix, started.UnixMilli(), rand.Text()[:8])
}

type trail struct{ records Records }

func (t trail) write(ctx context.Context, by model.Author, name string, c model.Chore) error {
	value, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return t.records.Update(ctx, by, func(tx model.RecordTx) error {
		tx.Put(name, value)
		return nil
	})
}

func (t trail) read() (chores []model.Chore, _ error) {
	var last string
	for record, err := range t.records.Scan(prefix) {
		if err != nil {
			return nil, err
		}
		var c model.Chore
		if err := json.Unmarshal(record.Value, &c); err != nil {
			return nil, fault.Corrupt.Errorf("the audit record %s is malformed: %w", record.Name, err)
		}
		if id, isEnd := strings.CutSuffix(record.Name, ended); isEnd && id+begun == last {
			chores = chores[:len(chores)-1]
		}
		chores, last = append(chores, c), record.Name
	}
	return chores, nil
}
