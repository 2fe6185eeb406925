package cli

import (
	"cmp"
	"iter"
	"strings"
	"text/tabwriter"
)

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

// Row prints value under --json, and else the cells, with a dash for an empty one.
func (t *Table) Row(value any, cells ...any) {
	if t.app.JSON {
		t.app.Emit(value)
		return
	}
	if t.rows == 0 && len(t.headings) > 0 {
		t.app.keep(writeLine(t.columns, strings.Join(t.headings, "\t"), nil))
	}
	for i, cell := range cells {
		if cell == "" {
			cells[i] = "-"
		}
	}
	t.app.keep(writeLine(t.columns, strings.TrimSuffix(strings.Repeat("%v\t", len(cells)), "\t"), cells))
	if t.rows++; t.rows%tablePage == 0 {
		t.Flush()
	}
}

// Flush prints the rows that wait to be aligned.
func (t *Table) Flush() { t.app.keep(t.columns.Flush()) }

// List fills a table with a row for each item, and remarks on a list that is empty.
func List[T any](t *Table, items iter.Seq2[T, error], ifEmpty string, cells func(T) []any) error {
	defer t.Flush()
	for item, err := range items {
		if err = cmp.Or(err, t.app.WriteError()); err != nil {
			return err
		}
		t.Row(item, cells(item)...)
	}
	if t.rows == 0 {
		t.app.Remark("%s", ifEmpty)
	}
	return nil
}
