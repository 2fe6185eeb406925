package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
)

// errFlawed marks what an audit has found on the remote and could not mend.
var errFlawed = fault.Corrupt.Errorf("a gateway that has the data publishes it again; if none has, `grove verify --remote --repair --discard-damaged` gives it up")

// unlessFlawed is for work that goes on with the other volumes. Problem tells of the flaw.
func unlessFlawed(err error) error {
	if errors.Is(err, errFlawed) {
		return nil
	}
	return err
}

// Problem says why the volume cannot be served, or why it is not known to be as the remote has it.
func (v *Volume) Problem() error {
	if err := cmp.Or(v.Trouble(), v.standing.Flaw()); err != nil {
		return err
	}
	if v.isMissingSystemLog() {
		return errNoSystemLog
	}
	if err := v.stranded(); err != nil && v.Needed() {
		if _, m := v.ledger.catalog.nameOf(v.ID); !m.Loading {
			return err
		}
	}
	return nil
}

// onFooting runs do on a remote log that is as this gateway has seen it. If do finds
// otherwise, the log is mended or rejoined, and do runs again. The caller holds publishing.
func (v *Volume) onFooting(ctx context.Context, do func() error) error {
	const attempts = 4
	for attempt := 1; ; attempt++ {
		err := v.findFooting(ctx)
		if err == nil {
			err = do()
		}
		displaced := errors.Is(err, logs.ErrDisplaced)
		switch {
		case !displaced && !errors.Is(err, logs.ErrAdrift):
			return err
		case attempt == attempts:
			return v.noteFlaw(err)
		case !displaced:
			v.standing.Doubt()
		default:
			if err := v.displace(ctx); err != nil {
				return err
			}
		}
	}
}

func (v *Volume) findFooting(ctx context.Context) error {
	if v.rejoining.Load() != nil {
		if err := v.writing.with(ctx, func() error { return v.rejoin(ctx) }); err != nil {
			return err
		}
	}
	if v.files.Load() == nil || v.unloaded.Load() || v.discarded() {
		return cmp.Or(v.Trouble(), noBucket(v.Name()))
	}
	if v.standing.Due() {
		if err := v.reconcile(ctx, false); err != nil {
			return err
		}
	}
	if v.isPromised() {
		v.log().Expect(1)
	}
	return v.standing.Flaw()
}

// compare sets another gateway's tip beside this one's log, which the remote may make look whole to both.
func (v *Volume) compare(theirs tip) {
	if theirs.LSN > v.Published() {
		v.log().Expect(theirs.LSN)
	} else if ours, err := v.log().HashAt(theirs.LSN); err == nil && ours.Contradicts(theirs.Hash) {
		v.standing.Doubt()
	}
}

// relocate has the next pull look beyond the first run that is absent.
func (v *Volume) relocate() {
	if files := v.files.Load(); files != nil {
		files.main.Relocate()
	}
}

// isPromised reports whether the remote must have a log of which nothing has been seen there.
func (v *Volume) isPromised() bool {
	l := v.ledger
	if v == l.System {
		return v.Published() == 0 && l.Identity.SystemLogThere()
	}
	if v.log().Tip() > 0 {
		return false
	}
	_, m := l.catalog.nameOf(v.ID)
	return m.Settled || v.standing.ListedAs() != ""
}

// noteFlaw keeps the volume from the remote until an audit passes, and asks the other gateways for help.
func (v *Volume) noteFlaw(cause error) error {
	l := v.ledger
	flaw := fmt.Errorf("%s is damaged on the remote: %s; %w", v.Title(), strings.ReplaceAll(cause.Error(), "\n", "; "), errFlawed)
	if v.standing.Record(flaw) {
		l.Options.Logger.Error("a log is damaged on the remote, and nothing is added to it", "bucket", v.Name(), "log", v.ID, "error", cause)
		l.exchange.news.add(news{Flawed: []logs.ID{v.ID}})
	}
	return flaw
}

// reconcile audits the remote's log, and publishes again what it has lost. Commits
// whose content is gone here too are left to a gateway that has it, unless evenBare.
// The caller holds publishing.
func (v *Volume) reconcile(ctx context.Context, evenBare bool) error {
	l := v.ledger
	if err := l.reviewRemote(ctx); err != nil {
		return err
	}
	var from, to uint64
	stubbed, err := v.log().RepairRemote(ctx, func(first, last uint64) error {
		err := v.prepareAgain(ctx, first, last, evenBare)
		if err == nil {
			from, to = min(cmp.Or(from, first), first), max(to, last)
		}
		return err
	})
	if err == nil && stubbed > 0 {
		err = v.ensureImage(ctx, stubbed)
	}
	if to > 0 && (err == nil || isLoss(err)) {
		v.tellMended(model.DamagedLog, "the remote had lost commits between LSN %d and %d, which were published again", from, to)
		l.exchange.news.add(news{Logs: []logs.ID{v.ID}})
	}
	switch {
	case err == nil:
		v.standing.Record(nil)
		l.exchange.dirty.Store(true)
		if name := v.Name(); name != "" {
			l.exchange.heard.add(news{Names: []string{name}}) // Its manifest may have gone too.
		}
		return nil
	case !isLoss(err), errors.Is(err, logs.ErrDisplaced):
		return err
	case v.hasImageAhead(ctx):
		return fmt.Errorf("%w: only an image leads past its damage", logs.ErrDisplaced)
	}
	return v.noteFlaw(err)
}

// reviewRemote learns anew whose the remote is and which segments it has.
func (l *Ledger) reviewRemote(ctx context.Context) error {
	if err := l.Identity.Recheck(ctx); err != nil {
		return err
	}
	return l.Segments.Refresh(ctx)
}

// prepareAgain uploads what some commits need before they are published again.
func (v *Volume) prepareAgain(ctx context.Context, first, last uint64, evenBare bool) error {
	rescued, err := v.secureRows(ctx, first-1, last, v.eachRetained)
	v.ledger.exchange.news.add(news{Segments: rescued})
	if isLoss(err) && !evenBare {
		return fault.Corrupt.Errorf("it lacks LSNs %d to %d, and this gateway some of their content, without which `grove verify --remote --repair` publishes them", first, last)
	} else if err != nil && !isLoss(err) {
		return err
	}
	if held := v.log().First(); first < held {
		return v.ensureImage(ctx, min(last, held-1))
	}
	return nil
}

// tellMended puts what was made good in the status and the gateway's log.
func (v *Volume) tellMended(kind model.DamageKind, format string, args ...any) {
	l, what := v.ledger, fmt.Sprintf(format, args...)
	if v == l.System {
		what = "in the system log, " + what
	}
	l.Options.Logger.Warn(what, "bucket", v.Name(), "log", v.ID)
	l.mendings.Add(model.Mending{Bucket: v.Name(), Time: l.Now(), Kind: kind, What: what})
}
