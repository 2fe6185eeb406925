package cli

import (
	"errors"
	"io"
	"strings"
	"testing"
)

func TestUserTextStaysText(t *testing.T) {
	const key = "a\tb\n\x1b[2J"
	for asJSON, want := range map[bool]string{
		false: "KEY            SIZE\n" + `a\tb\n\x1b[2J` + "  7\n" + `put a\tb\n\x1b[2J   7` + "\n",
		true:  strings.Repeat(`"a\tb\n\u001b[2J"`+"\n", 2),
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
		app.Fail(Advise(errors.New(key), "try %s", key))
		if out.String() != want || notes.String() != `grove: a\tb\n\x1b[2J`+"\n"+`try a\tb\n\x1b[2J`+"\n" {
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
