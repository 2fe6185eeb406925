package cli

import (
	"io"
	"os"
	"sync/atomic"

	"github.com/dustin/go-humanize"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"github.com/grove/grove/cmd/grove/internal/human"
)

// A Unit writes an amount of work.
type Unit func(int64) string

// The units of progress.
var (
	Bytes Unit = human.Size
	Items Unit = humanize.Comma
)

// IsTerminal reports whether a person reads what is written to w.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// A Progress is a bar on stderr, or nothing if stderr is not a terminal. It is safe for concurrent use.
type Progress struct {
	display *mpb.Progress
	bar     *mpb.Bar
	total   atomic.Int64
}

// Progress starts a bar. Call Done before printing anything.
func (a *App) Progress(label string, unit Unit) *Progress {
	p := new(Progress)
	if !a.ShowsProgress {
		return p
	}
	amount := func(s decor.Statistics) string {
		switch total := p.total.Load(); {
		case total > 0:
			return unit(s.Current) + " of " + unit(total)
		case s.Current > 0:
			return unit(s.Current)
		}
		return ""
	}
	p.display = mpb.New(mpb.WithOutput(a.Err), mpb.WithWidth(40), mpb.WithAutoRefresh())
	gauge := mpb.BarStyle().Build()
	onceKnown := func(w io.Writer, s decor.Statistics) error {
		if p.total.Load() == 0 {
			return nil
		}
		return gauge.Fill(w, s)
	}
	p.bar, _ = p.display.Add(0, mpb.BarFillerFunc(onceKnown), // Only a display that has ended refuses.
		mpb.PrependDecorators(decor.Name(human.Safe(label)), decor.Spinner(nil, decor.WCSyncSpace)),
		mpb.AppendDecorators(decor.Elapsed(decor.ET_STYLE_GO), decor.Any(amount, decor.WCSyncSpace)))
	return p
}

// Set says how much is done of a total, which is 0 while it is unknown.
func (p *Progress) Set(done, total int64) {
	if p.bar != nil {
		p.total.Store(total)
		p.bar.SetTotal(total, false)
		p.bar.SetCurrent(done)
	}
}

// Add counts more as done.
func (p *Progress) Add(n int64) {
	if p.bar != nil {
		p.bar.IncrInt64(n)
	}
}

// Write counts bytes as done, for use with io.TeeReader and io.MultiWriter.
func (p *Progress) Write(b []byte) (int, error) {
	p.Add(int64(len(b)))
	return len(b), nil
}

// Done removes the bar. It may be called again.
func (p *Progress) Done() {
	if p.bar != nil {
		p.bar.Abort(true)
		p.display.Wait()
	}
}
