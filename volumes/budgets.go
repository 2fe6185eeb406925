package volumes

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/admission/budget"
	"github.com/grove/grove/volumes/internal/volume"
)

// SetBudget replaces the bucket's budget; the zero Budget removes it. Making a
// cache of a bucket that would lose something by it must be confirmed.
func (b *Bucket) SetBudget(ctx context.Context, by model.Author, next model.Budget, confirmed bool) error {
	return b.commit(ctx, volume.Request{By: by, Op: opConfigure, Run: func(tx *volume.Tx) error {
		if next.Evict && !tx.Head.Settings.Budget.Evict && !confirmed {
			if err := checkNothingIsLost(&tx.View, next); err != nil {
				return err
			}
		}
		tx.CountsAnew = next.Bytes > 0
		return tx.ChangeSettings(provided(b.expected, func(s *model.Settings) error {
			s.Budget = next
			return nil
		}))
	}})
}

// checkNothingIsLost says what a bucket would forget as a cache.
func checkNothingIsLost(tip *volume.View, next model.Budget) error {
	totals, err := tip.CountRetained(tip.Head.Totals)
	if err != nil {
		return err
	}
	var losses []string
	switch hasPast, err := tip.HasReplaced(); {
	case err != nil:
		return err
	case hasPast && totals.History > 0:
		losses = append(losses, fmt.Sprintf("forget its past up to LSN %d, with as much as %s of deleted and overwritten objects",
			tip.Head.LSN, humanize.IBytes(uint64(totals.History))))
	case hasPast:
		losses = append(losses, fmt.Sprintf("forget its past up to LSN %d, with what its keys were before they last changed", tip.Head.LSN))
	}
	if over := totals.Bytes + totals.Uploads - next.Bytes; over > 0 {
		losses = append(losses, "evict "+humanize.IBytes(uint64(over))+" of its objects to fit the budget")
	}
	if losses == nil {
		return nil
	}
	return fault.BucketState.Errorf("nothing was changed: as a cache, bucket %s would %s. Only what a lock, anchor, release or fork needs would be spared; add --confirm to go ahead",
		tip.Head.State.Name, strings.Join(losses, ", and "))
}

// Budgets bound the bytes that each of a store's accounts retains.
type Budgets struct{ store *Store }

// Budgets returns the accounts' budgets.
func (s *Store) Budgets() Budgets { return Budgets{s} }

// Get returns an account's budget, which is zero if it has none.
func (b Budgets) Get(account string) model.Budget {
	return budget.OfAccounts(b.store.ledger.Env)[account]
}

// Set replaces an account's budget; 0 removes it.
func (b Budgets) Set(ctx context.Context, by model.Author, account string, bytes int64) error {
	if bytes > 0 {
		if err := b.countBuckets(ctx, account); err != nil {
			return err
		}
	}
	return b.store.reserve.Spend(func() error {
		return b.store.Records().Update(ctx, by, func(records model.RecordTx) error {
			return budget.Store(records, account, model.Budget{Bytes: bytes})
		})
	})
}

// countBuckets makes an empty commit in each of the account's buckets that has yet to count its history.
func (b Budgets) countBuckets(ctx context.Context, account string) error {
	for _, v := range b.store.ledger.Volumes() {
		head := v.Head()
		if head.Totals.Counted || head.Settings.Owner != account || head.State.Deleted || !budget.Counts(head) || v.Trouble() != nil {
			continue
		}
		err := b.store.handle(v).commit(ctx, volume.Request{By: model.Author{Judge: model.Upkeep}, Op: opConfigure, Run: func(tx *volume.Tx) error {
			tx.Always = !tx.Head.Totals.Counted
			return nil
		}})
		if err != nil && !errors.Is(err, fault.NoBucket) {
			return err
		}
	}
	return nil
}

// roomFor refuses bytes that no commit could add to the bucket, before they are stored.
func (b *Bucket) roomFor(bytes int64) (budget.Room, error) {
	room := budget.RoomFor(b.volume.Reader)
	if room.Check(bytes) != nil && b.behind != nil {
		if _, err := read(b, func(*volume.View) (any, error) { return nil, nil }); err != nil { // Any read catches up with the remote.
			return room, err
		}
		room = budget.RoomFor(b.volume.Reader)
	}
	return room, room.Check(bytes)
}

// partSize returns the size of an upload's part. It is 0 if there is no such part, or no upload.
func (b *Bucket) partSize(u *model.Upload, number int) (int64, error) {
	if u == nil {
		return 0, nil
	}
	parts, _, err := b.Parts(u, number-1, 1)
	if len(parts) == 0 || parts[0].Number != number {
		return 0, err
	}
	return parts[0].Size, err
}

// bound refuses a body that the budgets have no room for, beside the bytes that its commit adds or, if negative, frees.
// If its size is -1, the reader that it returns fails once the body has outgrown the room.
func (b *Bucket) bound(body io.Reader, beside, size int64) (io.Reader, error) {
	room, err := b.roomFor(beside + max(size, 0))
	if size < 0 && room.Bounded() {
		body = &boundedReader{body, room, beside}
	}
	return body, err
}

type boundedReader struct {
	body io.Reader
	room budget.Room
	read int64
}

func (r *boundedReader) Read(p []byte) (int, error) {
	n, err := r.body.Read(p)
	r.read += int64(n)
	if refusal := r.room.Check(r.read); refusal != nil {
		return 0, refusal
	}
	return n, err
}
