// Package inward brings a bucket's versions and settings from another S3 server to the gateway.
// It keeps no state: what is left to do follows from the former ids that the target holds.
package inward

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/round"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

const (
	batchSize       = 250 // versions that share a request and a commit
	parallelBatches = 4
	parallelReads   = 8 // for each batch
)

// A Mirror is one round over one bucket.
type Mirror struct {
	*round.Round
	Source, Target *s3client.Bucket
	API            *grove.Client
	// First is set for a run's first round. That round refuses a --delete from what seems to be the wrong source. It
	// also compares the tags and locks of the versions that both sides have, as no listing shows their changes.
	First bool
}

// A run is a Mirror under way.
type run struct {
	Mirror
	reader
	sender     *sender
	unfinished atomic.Bool // some key waits for a version
}

// Run returns an error only if the round could not go on. What it could not bring is among the round's problems.
func (m Mirror) Run(ctx context.Context) error {
	settings := &settings{Mirror: m}
	if err := settings.read(ctx); err != nil {
		return err
	}
	r := &run{Mirror: m, reader: reader{source: m.Source, versioned: settings.versioning != "", locks: settings.locks}, sender: &sender{Mirror: m}}
	p, err := r.compare(ctx, settings.targetExists)
	if err != nil {
		return err
	}
	settings.targetHasOwn = p.targetHasOwn
	if err := settings.prepare(ctx); err != nil {
		return err
	}
	for _, problem := range p.problems {
		r.Report(problem)
	}
	if !r.First {
		p.matches = slices.DeleteFunc(p.matches, func(m match) bool { return m.Modified.Equal(m.held.Modified) })
	}
	for _, s := range p.backlogs {
		r.Advance(0, len(s.pending))
	}
	r.Advance(0, len(p.matches))
	if err := round.Each(ctx, slices.Collect(slices.Chunk(p.backlogs, batchSize)), parallelBatches, r.bring); err != nil {
		return err
	}
	if err := round.Each(ctx, slices.Collect(slices.Chunk(p.matches, batchSize)), parallelBatches, r.amend); err != nil {
		return err
	}
	if err := round.Each(ctx, p.surplus, parallelReads, r.remove); err != nil {
		return err
	}
	if err := r.noteUnread(ctx); err != nil {
		return err
	}
	return settings.finish(ctx, r.unfinished.Load())
}

// held returns the target's versions by key, each key's newest first.
func (m Mirror) held(ctx context.Context) (map[string][]api.HeldVersion, error) {
	held := map[string][]api.HeldVersion{}
	for h, err := range api.ListMirrored.Lines(ctx, m.API, api.On(m.Target.Name).With("prefix", m.Target.Prefix), nil) {
		if err != nil {
			return nil, err
		}
		if h.Key = strings.TrimPrefix(h.Key, m.Target.Prefix); h.Key != "" {
			held[h.Key] = append(held[h.Key], h)
		}
	}
	return held, nil
}

// compare lists the target first, so that whatever it has was at the source before that was listed.
func (r *run) compare(ctx context.Context, targetExists bool) (_ *plan, err error) {
	var held map[string][]api.HeldVersion
	if targetExists {
		if held, err = r.held(ctx); err != nil {
			return nil, err
		}
	}
	listed, err := r.Source.List(ctx, r.versioned)
	if err != nil {
		return nil, err
	}
	if len(listed) == 0 && r.Source.Prefix != "" {
		r.Note("The source has nothing in the folder " + r.Source.Prefix)
	}
	p := newPlan(listed, held)
	if r.Delete && r.First && len(p.surplus) > 0 && !p.related {
		return nil, fmt.Errorf("%s has none of the keys that were mirrored to %s, so it may be the wrong source, and --delete would remove them all; "+
			"if it is the right one, run without --delete, and remove them yourself", r.Source, r.Target)
	}
	all := len(p.surplus)
	p.surplus = slices.DeleteFunc(p.surplus, func(s surplus) bool { return s.FormerPlace != r.Source.Mark(s.Key) })
	r.Count(fromElsewhere, all-len(p.surplus))
	return p, nil
}

// bring works in waves, each of which brings the oldest pending version of every key.
func (r *run) bring(ctx context.Context, backlogs []*backlog) error {
	for len(backlogs) > 0 {
		var b batch
		err := round.Each(ctx, backlogs, parallelReads, func(ctx context.Context, s *backlog) error { return r.bringNext(ctx, s, &b) })
		if err == nil {
			err = r.sender.sendBatch(ctx, &b)
		}
		if err != nil {
			return err
		}
		backlogs = slices.DeleteFunc(backlogs, func(s *backlog) bool { return len(s.pending) == 0 })
	}
	return nil
}

// bringNext adds a small version to the batch, and streams a large one by itself.
func (r *run) bringNext(ctx context.Context, s *backlog, b *batch) error {
	v := s.pending[0]
	if r.DryRun {
		return r.settle(ctx, s, "", nil)
	}
	var id string
	var small *part
	var lost []round.Tally
	settle := func(ctx context.Context, id string, err error) error {
		for i := 0; i < len(lost) && err == nil; i++ {
			r.Count(lost[i], 1)
		}
		return r.settle(ctx, s, id, err)
	}
	err := r.read(ctx, s.key, v, func(p *part) (err error) {
		lost = p.lost
		if p.header.Set(api.AfterHeader, s.current); p.stream == nil {
			small = p
			return nil
		}
		id, err = r.sender.sendAlone(ctx, p)
		return err
	})
	if small == nil {
		return settle(ctx, id, err)
	}
	b.add(small, settle)
	return nil
}

// settle takes the oldest pending version off its backlog. After a failure that may be mended, the newer ones wait with it, to keep their order.
func (r *run) settle(ctx context.Context, s *backlog, id string, err error) error {
	v, done := s.pending[0], 1
	switch _, code := s3client.Answer(err); {
	case err == nil:
		s.current = id
		r.Did(round.Step{Action: round.Copy, Key: s.key, VersionID: v.ID, Size: v.Size})
		if _, known := model.ParseETag(v.ETag); !known && !v.Marker {
			err = errors.New("it was brought with a new ETag, since its own is not of S3's form")
		}
	case errors.Is(err, errMirrorState):
		err = nil
	case errors.Is(err, errCustomerKey), code == "PointPruned":
	default:
		done = len(s.pending)
		r.unfinished.Store(true)
	}
	s.pending = s.pending[done:]
	r.Advance(done, 0)
	return r.Fail(ctx, round.Problem{Key: s.key, VersionID: v.ID}, err)
}

// amend carries over what has changed of versions that were brought before.
func (r *run) amend(ctx context.Context, matches []match) error {
	var b batch
	err := round.Each(ctx, matches, parallelReads, func(ctx context.Context, m match) error {
		defer r.Advance(1, 0)
		settle := func(ctx context.Context, _ string, err error) error {
			if err == nil {
				r.Did(round.Step{Action: round.Update, Key: m.held.Key, VersionID: m.ID, Size: m.Size})
			}
			return r.Fail(ctx, round.Problem{Key: m.held.Key, VersionID: m.ID}, err)
		}
		switch p, err := r.amendment(ctx, m); {
		case err != nil, p != nil && r.DryRun:
			return settle(ctx, "", err)
		case p != nil:
			b.add(p, settle)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return r.sender.sendBatch(ctx, &b)
}

// remove asks the source once more, since a listing that is written to meanwhile can leave a version out.
func (r *run) remove(ctx context.Context, h surplus) error {
	step := round.Step{Action: round.Keep, Key: h.Key, VersionID: h.FormerID, Size: h.Size}
	if !r.Delete {
		r.Did(step)
		return nil
	}
	gone, err := r.isGone(ctx, h)
	if gone && !r.DryRun {
		request := s3client.Request{Method: http.MethodDelete, Key: h.Key, Version: h.ID, Header: http.Header{}}
		if h.Null {
			request.Version = model.NullVersion
		}
		if h.Null && !h.DeleteMarker {
			request.Header.Set("If-Match", h.ETag)
		}
		_, err = r.Target.Do(ctx, request)
	}
	if step.Action = round.Remove; gone && err == nil {
		r.Did(step)
	}
	return r.Fail(ctx, round.Problem{Key: h.Key, VersionID: h.FormerID}, err)
}
