package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/transcript"
)

func TestUserTextStaysText(t *testing.T) {
	const key = "a\tb\n\x1b[2J\u009b"
	for asJSON, want := range map[bool]string{
		false: "KEY                  SIZE\n" + `a\tb\n\x1b[2J\u009b` + "  7\n" + `put a\tb\n\x1b[2J\u009b   7` + "\n",
		true:  strings.Repeat(`"a\tb\n\u001b[2J\u009b"`+"\n", 2),
	} {
		var out, notes strings.Builder
		app := &App{Out: &out, Err: &notes, JSON: asJSON}
		table := app.Table("KEY", "SIZE")
		table.Row(key, key, 7)
		table.Flush()
		app.Result(key, "put %s %3d", key, 7)
		progress := app.Progress("piped", Bytes)
		progress.Set(1, 2)
		progress.Done()
		fail := &cobra.Command{SilenceErrors: true, SilenceUsage: true, RunE: func(*cobra.Command, []string) error {
			return Advise(errors.New(key), "try %s", key)
		}}
		fail.SetArgs([]string{})
		app.Run(t.Context(), fail)
		if out.String() != want || notes.String() != `grove: a\tb\n\x1b[2J\u009b`+"\n"+`try a\tb\n\x1b[2J\u009b`+"\n" {
			t.Errorf("got %q and %q, want %q", &out, &notes, want)
		}
	}
}

func TestALostResultIsAnError(t *testing.T) {
	reader, closed := io.Pipe()
	_ = reader.Close()
	app := &App{Out: closed}
	if app.Text("a secret that is shown once"); app.WriteError() == nil {
		t.Error("the failure was dropped")
	}
}

func TestABarShowsItsLabelAndAmount(t *testing.T) {
	screen := new(transcript.Text)
	progress := (&App{Err: screen, ShowsProgress: true}).Progress("Packing\x1b", Bytes)
	progress.Set(1<<20, 3<<20)
	await.Until(t, "the bar is drawn", func() bool { return strings.Contains(screen.String(), "1.0 MiB of 3.0 MiB") })
	progress.Done()
	progress.Done()
	if drawn := screen.String(); !strings.Contains(drawn, `Packing\x1b`) {
		t.Errorf("the terminal got %q", drawn)
	}
}

func TestAnInterruptKeepsWhatTheErrorSays(t *testing.T) {
	ctx, interrupt := context.WithCancelCause(t.Context())
	interrupt(errors.New("interrupt signal received"))
	var notes strings.Builder
	cmd := &cobra.Command{SilenceErrors: true, SilenceUsage: true, RunE: func(*cobra.Command, []string) error {
		return fmt.Errorf("nothing was published: %w", context.Cause(ctx))
	}}
	cmd.SetArgs([]string{})
	if status := (&App{Err: &notes}).Run(ctx, cmd); status != 130 || notes.String() != "grove: nothing was published: interrupted\n" {
		t.Errorf("got %d and %q", status, &notes)
	}
}

func FuzzParseAddress(f *testing.F) {
	for _, seed := range []string{"s3://b", "s3://b//a%20b?c#d", "s3:///k", "b/k"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		address, err := ParseAddress(text)
		if err == nil && (address.Bucket == "" || text != address.String() && text != address.String()+"/") {
			t.Errorf("%q was read as %+v", text, address)
		}
	})
}

func TestSuggestBucket(t *testing.T) {
	for arg, want := range map[string]string{
		"s3://biulds/key": "s3://builds?", "s3://cach--at-7": "s3://cache?", "s3://unlike": "grove status", "s3://cache": "grove status",
	} {
		if got := suggestBucket([]string{"42", arg}, []string{"builds", "cache"}); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", arg, got, want)
		}
	}
}
