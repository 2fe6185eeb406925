package ledger

import (
	"context"
	"errors"
	"time"
)

// A pace says when the background publishes. It belongs to that job.
type pace struct {
	every time.Duration
	last  time.Time // when a round last began that had something to do
}

// PublishWithParcels is Publish, but lets small content ride with its runs.
func (pub *Publisher) PublishWithParcels(ctx context.Context) error {
	return pub.publish(ctx, pub.reg.Segments.UploadUnlessLittle)
}

// publishIfDue is for a caller that comes once an interval. A round waits until its time
// has come, unless writes lack room in the cache, which only publishing makes.
func (pub *Publisher) publishIfDue(ctx context.Context, p *pace, interval time.Duration) error {
	began := time.Now()
	if crowded := pub.reg.Segments.WasCrowded(); !crowded && began.Sub(p.last) < p.every-interval/2 {
		return nil
	}
	busy := pub.reg.Changed.Load()
	err := pub.PublishWithParcels(ctx)
	if err == nil && busy {
		p.last = began
	}
	return err
}

// keepPublishing starts the background's publishing.
func (l *Ledger) keepPublishing() {
	p := &pace{every: l.Options.PublishEvery}
	interval := l.Options.Interval
	if p.every > 0 {
		interval = min(interval, p.every)
	}
	l.Background.repeat(interval, func(ctx context.Context) error { return l.Publisher.publishIfDue(ctx, p, interval) })
}

// Unload puts into segments all content that the remote has in parcels alone, from whichever gateway, and announces them.
func (pub *Publisher) Unload(ctx context.Context) error {
	if !pub.reg.MayPublish() {
		return nil
	}
	return errors.Join(pub.replicas.UnloadAll(ctx), pub.uploadRest(ctx))
}

// uploadRest uploads and announces the segments whose content this gateway has published only in parcels.
func (pub *Publisher) uploadRest(ctx context.Context) error {
	return pub.turn.With(ctx, func() error {
		if pub.reg.Segments.HasUnpublished() {
			batch, err := pub.reg.Segments.UploadAll(ctx)
			if err != nil {
				return err
			}
			pub.replicas.Feed.TellSegments(batch.Names)
		}
		return pub.replicas.Feed.Announce(ctx)
	})
}
