// Package usage says what each bucket and account retains, and what deleting it would free.
package usage

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/admission/budget"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim/gauge"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Meter measures a store's usage. It is safe for concurrent use.
type Meter struct {
	ledger *ledger.Ledger
	shares *gauge.Gauge[segments.Shares]
	counts volume.PerVolume[count]
}

// A count has the totals of a volume whose last commit lacks some.
type count struct {
	mu     sync.Mutex
	of     *volume.Head
	totals commit.Totals
}

// NewMeter returns a store's one meter.
func NewMeter(l *ledger.Ledger) *Meter {
	m := &Meter{ledger: l, shares: gauge.New(l, func(ctx context.Context) (segments.Shares, error) { return measure(ctx, l) })}
	m.counts.New = func(*volume.Volume) *count { return new(count) }
	return m
}

// Read describes the buckets that can be served, and the accounts that have one or a budget.
// What they would free takes a marking, for which it waits only a moment.
func (m *Meter) Read(ctx context.Context, withFrees bool) (model.Usage, error) {
	usage := model.Usage{Buckets: []model.BucketUsage{}, Accounts: []model.AccountUsage{}}
	var shares segments.Shares
	if withFrees {
		shares, usage.Measured = m.shares.Read(ctx)
	}
	accounts := map[string]model.AccountUsage{}
	for name, bound := range budget.OfAccounts(m.ledger.Env) {
		accounts[name] = model.AccountUsage{Budget: bound}
	}
	for _, v := range m.ledger.Volumes() {
		head := v.Head()
		if !budget.Counts(head) {
			continue
		}
		totals, err := m.totals(v, head)
		if err != nil {
			return usage, err
		}
		bucket := model.BucketUsage{
			Bucket: head.State.Name, Account: head.Settings.Owner, Deleted: head.State.Deleted, Objects: totals.Objects,
			Retained: head.Charged(totals).Parts(), Budget: head.Settings.Budget, FreesBytes: figure(shares.Members, v.ID.String()), Settings: head.Settings,
		}
		account := accounts[bucket.Account]
		account.Add(bucket.Retained)
		usage.Buckets, accounts[bucket.Account] = append(usage.Buckets, bucket), account
	}
	slices.SortStableFunc(usage.Buckets, func(a, b model.BucketUsage) int {
		return cmp.Or(cmp.Compare(a.Bucket, b.Bucket), b.Settings.Created.Compare(a.Settings.Created))
	})
	for _, name := range slices.Sorted(maps.Keys(accounts)) {
		account := accounts[name]
		account.Account, account.FreesBytes = name, figure(shares.Groups, name)
		usage.Accounts = append(usage.Accounts, account)
	}
	return usage, nil
}

// figure is nil for what the last measurement did not know of.
func figure(measured map[string]int64, name string) *int64 {
	if bytes, ok := measured[name]; ok {
		return &bytes
	}
	return nil
}

func (m *Meter) totals(v *volume.Volume, head *volume.Head) (commit.Totals, error) {
	if head.Totals.Counted || v.Trouble() != nil || v.Stranded() != nil {
		return head.Totals, nil
	}
	c := m.counts.Of(v)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.of == head {
		return c.totals, nil
	}
	tip, err := v.View(volume.Tip)
	if err != nil {
		return commit.Totals{}, err
	}
	defer tip.Close()
	totals, err := tip.CountRetained(tip.Head.Totals)
	if err == nil {
		c.of, c.totals = tip.Head, totals
	}
	return totals, err
}
