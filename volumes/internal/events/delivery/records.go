// Package delivery takes events to their webhooks: in order for each bucket, at least once, and from one gateway at a time.
// All that gateways share is in two records of the system log for each webhook: what it is, and how far it has got.
package delivery

import (
	"context"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/events"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/volume"
)

// A record is a kind of value in the system log, of which each webhook has one.
type record[T any] struct {
	prefix string
	format codec.Format
}

var (
	webhookRecord  = record[model.Webhook]{"webhook/", codec.Format{Name: "record of a webhook", Magic: "GRWH", Version: 1}}
	progressRecord = record[progress]{"delivery/", codec.Format{Name: "record of delivery", Magic: "GRWD", Version: 1}}
)

// progress is how far a webhook has got, and whose turn it is.
type progress struct {
	turn
	Buckets map[logs.ID]standing `json:"buckets,omitempty"`
	// Losses are added by prunes, which leave the turn as it is.
	Losses map[logs.ID]loss `json:"losses,omitempty"`
}

// A turn changes whenever a gateway takes, renews or leaves it.
type turn struct {
	Holder string `json:"holder,omitempty"`
	Serial uint64 `json:"serial,omitempty"`
}

// A standing is a webhook's place in one bucket, and what keeps it there.
type standing struct {
	events.Place
	Error        string    `json:"error,omitempty"`
	FailingSince time.Time `json:"failing_since,omitzero"`
}

// A loss says that a prune took undelivered events of a bucket, up to an LSN.
type loss struct {
	Bucket  string    `json:"bucket"`
	Owner   string    `json:"owner,omitempty"`
	Through uint64    `json:"through"`
	Time    time.Time `json:"time"`
	Told    bool      `json:"told,omitempty"`
}

// get returns the zero T if there is none.
func (r record[T]) get(system *volume.View, webhook string) (value T, _ error) {
	stored, err := system.Record(r.prefix + webhook)
	if stored == nil {
		return value, err
	}
	return r.decode(stored)
}

func (r record[T]) decode(stored []byte) (value T, err error) {
	err = r.format.UnwrapJSON(stored, &value)
	return value, err
}

func (r record[T]) put(tx *volume.Tx, webhook string, value T) {
	tx.PutRecord(r.prefix+webhook, r.format.WrapJSON(value))
}

func (r record[T]) remove(tx *volume.Tx, webhook string) { tx.DeleteRecord(r.prefix + webhook) }

// read returns both records of a webhook. Its ID is empty if there is none.
func read(l *ledger.Ledger, webhook string) (hook model.Webhook, p progress, _ error) {
	system, err := l.System.View(volume.Tip)
	if err != nil {
		return hook, p, err
	}
	defer system.Close()
	return readIn(system, webhook)
}

func readIn(system *volume.View, webhook string) (hook model.Webhook, p progress, err error) {
	if hook, err = webhookRecord.get(system, webhook); err == nil {
		p, err = progressRecord.get(system, webhook)
	}
	return hook, p, err
}

// update commits against the remote's records, so that of two gateways one sees the other's change.
func update(ctx context.Context, l *ledger.Ledger, by model.Author, run func(*volume.Tx) error) error {
	_, err := l.Commit(ctx, l.System, volume.Request{By: by, Op: "webhook", RemoteFirst: true, Run: run})
	return err
}

// lastToTell returns the last commit whose events may leave. Only a published one is sure
// never to be set aside, and can be read through another gateway.
func lastToTell(l *ledger.Ledger, v *volume.Volume, head *volume.Head) uint64 {
	switch {
	case !l.HasRemote:
		return head.LSN
	case !head.State.Deleted && l.Names.AwaitsPublication(head.State.Name, v.ID):
		return 0
	}
	return min(head.LSN, v.Published())
}
