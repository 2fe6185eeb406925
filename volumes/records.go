package volumes

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/volume"
)

// Records are named values that all gateways of a store share, through the system log.
type Records struct {
	ledger *ledger.Ledger
}

// Records returns the store's records.
func (s *Store) Records() *Records { return &Records{s.ledger} }

// Get returns a record's value, or nil.
func (r *Records) Get(name string) ([]byte, error) {
	view, err := r.ledger.System.View(volume.Tip)
	if err != nil {
		return nil, err
	}
	defer view.Close()
	return view.Record(name)
}

// Scan yields the records whose names have the prefix, in order.
func (r *Records) Scan(prefix string) iter.Seq2[model.Record, error] {
	return func(yield func(model.Record, error) bool) {
		view, err := r.ledger.System.View(volume.Tip)
		if err != nil {
			yield(model.Record{}, err)
			return
		}
		defer view.Close()
		stopped := errors.New("stopped")
		err = view.EachRecord(prefix, func(name string, value []byte) error {
			if !yield(model.Record{Name: name, Value: value}, nil) {
				return stopped
			}
			return nil
		})
		if err != nil && !errors.Is(err, stopped) {
			yield(model.Record{}, err)
		}
	}
}

// Update commits what change does. change may run more than once.
func (r *Records) Update(ctx context.Context, by model.Author, change func(model.RecordTx) error) error {
	return r.commit(ctx, volume.Request{By: by}, change)
}

// UpdatePublished is Update against the remote's records, so that of two gateways one sees the other's change.
func (r *Records) UpdatePublished(ctx context.Context, by model.Author, change func(model.RecordTx) error) error {
	return r.commit(ctx, volume.Request{By: by, RemoteFirst: true}, change)
}

func (r *Records) commit(ctx context.Context, request volume.Request, change func(model.RecordTx) error) error {
	request.Op, request.Run = opRecords, func(tx *volume.Tx) error { return change(recordTx{tx}) }
	_, err := r.ledger.Commit(ctx, r.ledger.System, request)
	return err
}

type recordTx struct{ tx *volume.Tx }

func (r recordTx) Get(name string) ([]byte, error) { return r.tx.Record(name) }
func (r recordTx) Put(name string, value []byte)   { r.tx.PutRecord(name, value) }
func (r recordTx) Delete(name string)              { r.tx.DeleteRecord(name) }

// Generation changes whenever a record may have.
func (r *Records) Generation() uint64 { return r.ledger.System.Head().Serial }

// Refresh pulls the records that other gateways have published. Under local
// durability it asks at most twice a second and not at all during an outage;
// concurrent callers always share one request.
func (r *Records) Refresh(ctx context.Context) error {
	if r.ledger.Options.RemoteDurable {
		return r.ledger.Resolver.Pull(ctx, r.ledger.System, 0)
	}
	if err := r.ledger.RemoteError(); err != nil {
		return err
	}
	return r.ledger.Resolver.Pull(ctx, r.ledger.System, time.Second/2)
}
