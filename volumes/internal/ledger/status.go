package ledger

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/grove/grove/internal/model"
)

// RemoteError says why the last exchange with the remote failed, or returns nil.
func (l *Ledger) RemoteError() error {
	return cmp.Or(l.Identity.Missing(), l.exchange.publishing.last(), l.exchange.following.last())
}

// Status describes the store without asking the remote.
func (l *Ledger) Status() model.Status {
	status := model.Status{
		StoreID: l.Identity.ID.String(), Durability: model.DurableLocally,
		Encrypted: l.Identity.DataKey != nil, HasRemote: l.Options.Remote != nil,
		Buckets: []model.BucketStatus{}, Conflicts: []model.Divergence{}, Mended: l.mendings.List(),
	}
	if err := l.System.Problem(); err != nil {
		status.RecordsError = err.Error()
	}
	if l.Options.RemoteDurable {
		status.Durability = model.DurableRemotely
	}
	stats := l.Segments.Stats()
	status.StoredBytes, status.LocalBytes = stats.Bytes, stats.LocalBytes
	status.CacheHits, status.CacheMisses = stats.CacheHits, stats.CacheMisses
	if status.HasRemote {
		status.UnpublishedBytes = stats.UnpublishedBytes
		l.describeLag(&status)
	}
	for _, name := range slices.Sorted(maps.Keys(l.catalog.bindings())) {
		v, _ := l.catalog.lookup(name)
		if v == nil || v.Head().State.Deleted {
			continue
		}
		bucket := v.status(name)
		status.Buckets = append(status.Buckets, bucket)
		status.LogicalBytes += bucket.LogicalBytes
		if divergence := v.Head().State.Divergence; divergence != nil {
			status.Conflicts = append(status.Conflicts, *divergence)
		}
	}
	return status
}

func (l *Ledger) describeLag(status *model.Status) {
	if err := l.RemoteError(); err != nil {
		status.RemoteError = err.Error()
	}
	if at := l.exchange.lastSync.Load(); at != 0 {
		status.LastSync = time.UnixMilli(at).UTC()
	}
	rows, err := l.Index.Read()
	if err != nil {
		return
	}
	defer rows.Close()
	for _, v := range l.Volumes() {
		head, published := v.Head(), v.Published()
		if published >= head.LSN || !head.isPublishable(v) {
			continue
		}
		status.UnpublishedCommits += head.LSN - published
		if oldest, err := rows.Header(v.point(published + 1)); err == nil && oldest.LSN != 0 {
			status.LagSeconds = max(status.LagSeconds, l.Now().Sub(oldest.Time).Seconds())
		}
	}
}

func (v *Volume) status(name string) model.BucketStatus {
	head := v.Head()
	status := model.BucketStatus{Name: name, LSN: head.LSN, PublishedLSN: v.Published(), Objects: head.Totals.Objects, LogicalBytes: head.Totals.Bytes}
	if parent := v.ledger.Volume(head.State.Parent.Log); parent != nil && head.State.IsFork() && !parent.Head().State.Deleted {
		status.Parent, status.ParentLSN = parent.Head().State.Name, head.State.Parent.LSN
	}
	if err := v.Problem(); err != nil {
		status.Error = err.Error()
	}
	return status
}
