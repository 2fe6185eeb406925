package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/grove/grove/cmd/grove/internal/human"
)

// Result prints one result: value as a line of JSON under --json, and else a line of text.
func (a *App) Result(value any, format string, args ...any) {
	if a.JSON {
		a.Emit(value)
	} else {
		a.Text(format, args...)
	}
}

// Emit prints a line of JSON, under --json only.
func (a *App) Emit(value any) {
	if a.JSON {
		encoder := json.NewEncoder(a.Out)
		encoder.SetEscapeHTML(false)
		a.keep(encoder.Encode(value))
	}
}

// Text prints a line to stdout, except under --json. Here and in Note, Result
// and Row, every argument is made safe for a terminal; the format is not.
func (a *App) Text(format string, args ...any) {
	if !a.JSON {
		a.keep(writeLine(a.Out, format, args))
	}
}

// Note prints a line to stderr, which is for what is not a result.
func (a *App) Note(format string, args ...any) {
	_ = writeLine(a.Err, format, args) // There is nowhere left to complain.
}

// WriteError returns the first failure to print a result, which fails the command.
func (a *App) WriteError() error { return a.writeErr }

func (a *App) keep(err error) { a.writeErr = cmp.Or(a.writeErr, err) }

func writeLine(w io.Writer, format string, args []any) error {
	safe := make([]any, len(args))
	for i, arg := range args {
		safe[i] = untrusted{arg}
	}
	_, err := fmt.Fprintf(w, format+"\n", safe...)
	return err
}

type untrusted struct{ value any }

func (u untrusted) Format(f fmt.State, verb rune) {
	_, _ = io.WriteString(f, human.Safe(fmt.Sprintf(fmt.FormatString(f, verb), u.value)))
}

// A Table prints results in aligned columns, or as lines of JSON.
type Table struct {
	app      *App
	headings []string
	columns  *tabwriter.Writer
	rows     int
}

// tablePage is how many rows are aligned together, so that a long table streams.
const tablePage = 1000

// Table starts a table. Its headings, if it has any, appear with the first row. Call Flush at its end.
func (a *App) Table(headings ...string) *Table {
	return &Table{app: a, headings: headings, columns: tabwriter.NewWriter(a.Out, 0, 0, 2, ' ', 0)}
}

// Row prints value under --json, and else the cells.
func (t *Table) Row(value any, cells ...any) {
	if t.app.JSON {
		t.app.Emit(value)
		return
	}
	if t.rows == 0 && len(t.headings) > 0 {
		t.app.keep(writeLine(t.columns, strings.Join(t.headings, "\t"), nil))
	}
	t.app.keep(writeLine(t.columns, strings.TrimSuffix(strings.Repeat("%v\t", len(cells)), "\t"), cells))
	if t.rows++; t.rows%tablePage == 0 {
		t.Flush()
	}
}

// Rows returns how many rows were printed as text.
func (t *Table) Rows() int { return t.rows }

// Flush prints the rows that wait to be aligned.
func (t *Table) Flush() { t.app.keep(t.columns.Flush()) }
