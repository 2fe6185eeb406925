package derive

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/program"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/artifacts/filehash"
)

// unrecorded stands for a run that is too long ago for a record to hold it.
var unrecorded = release.ReceiptID(nil)

// Curate returns the curated receipts of a release's derived files, which must be in the order of their names.
// It refuses if they would tell of an object that is not visible. Curated receipts come out as they went in.
func Curate(ctx context.Context, store *segments.Store, files []*model.Object, visible Visibility) (all release.Receipts, _ error) {
	byRecord, byRun := map[content.Ref][]*model.Object{}, map[release.Hash]int{}
	for _, o := range files {
		byRecord[o.Receipt.Content] = append(byRecord[o.Receipt.Content], o)
	}
	size := 0
	for _, o := range files {
		outputs := byRecord[o.Receipt.Content]
		if outputs[0] != o {
			continue
		}
		runs, layoutOf, err := curateRecord(ctx, store, o, visible)
		if err != nil {
			return nil, err
		}
		at, known := byRun[runs[0].ID()] // Two runs may differ only in what is left out.
		if !known {
			at, byRun[runs[0].ID()] = len(all), len(all)
			all = append(all, release.Derivation{Runs: runs, Layouts: map[int][]release.Span{}})
			for _, run := range runs {
				size += len(run.Encode())
			}
		}
		for _, file := range outputs {
			d, output := &all[at], int(file.Receipt.Output)
			d.Files = append(d.Files, release.DerivedFile{Name: file.Key, Output: output})
			if spans := layoutOf(output); len(spans) > 0 && d.Layouts[output] == nil {
				d.Layouts[output], size = spans, size+len(spans)*len(`{"length":1}`)
			}
			if size > release.MaxReceiptsSize { // Their JSON would be larger still.
				return nil, release.ErrReceiptsSize
			}
		}
	}
	for _, d := range all {
		slices.SortFunc(d.Files, func(a, b release.DerivedFile) int { return strings.Compare(a.Name, b.Name) })
	}
	return all, nil
}

func curateRecord(ctx context.Context, store *segments.Store, o *model.Object, visible Visibility) (runs []release.Run, layoutOf func(output int) []release.Span, _ error) {
	r, receipt, err := load(ctx, store, o)
	if err != nil {
		return nil, nil, err
	}
	if receipt.Curated {
		d, err := r.derivation()
		return d.Runs, func(output int) []release.Span { return d.Layouts[output] }, err
	}
	c := curator{file: o.Key, visible: visible, documents: map[release.Hash]document{}, curated: map[release.Hash]release.Hash{}}
	for _, d := range r.documents {
		c.documents[d.id()] = d
	}
	if _, err := c.curate(receipt); err != nil {
		return nil, nil, err
	}
	slices.Reverse(c.runs)
	p, err := r.programOf(o, receipt)
	if err != nil {
		return nil, nil, err
	}
	layoutOf, err = layouts(p, receipt.Inputs)
	return c.runs, layoutOf, err
}

// A curator strips a run and those before it.
type curator struct {
	file      string
	visible   Visibility
	documents map[release.Hash]document
	curated   map[release.Hash]release.Hash // from a receipt's id to that of its curated form
	runs      []release.Run                 // each after those that made its inputs
}

func (c *curator) curate(r *model.Receipt) (id release.Hash, err error) {
	if !r.Curated && slices.ContainsFunc(slices.Concat(r.Inputs, r.Outputs), func(item model.ReceiptItem) bool { return !c.visible(r, item) }) {
		return id, fault.Denied.Errorf("the receipt of %q would give away the hash of an object that was purged, or that this key may not see; see grove receipt trace", c.file)
	}
	run := release.Run{ProgramHash: r.ProgramHash}
	for _, input := range r.Inputs {
		item := release.Item{Size: input.Size, Hash: input.Hash}
		if item.Receipt, err = c.earlier(input.Receipt); err != nil {
			return id, err
		}
		run.Inputs = append(run.Inputs, item)
	}
	for _, output := range r.Outputs {
		run.Outputs = append(run.Outputs, release.Item{Size: output.Size, Hash: output.Hash})
	}
	c.runs, c.curated[r.ID] = append(c.runs, run), run.ID()
	return c.curated[r.ID], nil
}

// earlier returns the curated id of the run that made an input, which is zero for a source.
func (c *curator) earlier(id release.Hash) (release.Hash, error) {
	if curated, known := c.curated[id]; known || id == (release.Hash{}) {
		return curated, nil
	}
	if c.documents[id] == nil {
		return unrecorded, nil
	}
	r, err := c.documents[id].decode()
	if err != nil {
		return id, err
	}
	return c.curate(r)
}

// maxVisits bounds the work of one layout, since a few nodes can double an operand thirty times.
const maxVisits = 1 << 17

// layouts returns the function that lays out an output, or gives nil if that is too intricate.
func layouts(p *program.Program, inputs []model.ReceiptItem) (func(output int) []release.Span, error) {
	sizes, numbers := map[string]int64{}, map[string]int{}
	for i, name := range p.InputNames() {
		sizes[name], numbers[name] = inputs[i].Size, i+1
	}
	steps, err := p.Plan(sizes)
	for _, step := range steps {
		sizes[step.Name] = step.Size
	}
	return func(output int) (spans []release.Span) {
		visits := 0
		var walk func(name string, offset, length int64) (fits bool)
		walk = func(name string, offset, length int64) bool {
			node := p.Nodes[name]
			switch visits += 1 + len(node.Concat); {
			case length == 0:
			case numbers[name] > 0:
				spans = append(spans, release.Span{Input: numbers[name], Offset: offset, Length: length})
			case node.Const != nil:
				spans = append(spans, release.Span{Length: length})
			case node.Slice != nil:
				return walk(node.Slice.Of, node.Slice.Offset+offset, length)
			}
			for _, operand := range node.Concat {
				taken := max(0, min(length, sizes[operand]-offset))
				if taken > 0 && !walk(operand, offset, taken) {
					return false
				}
				offset, length = max(0, offset-sizes[operand]), length-taken
			}
			return visits <= maxVisits && len(spans) <= release.MaxSpans
		}
		if from := p.Outputs[output].From; !walk(from, 0, sizes[from]) {
			return nil
		}
		return spans
	}, err
}

// derivation reads a curated record, which has its layouts in the place of a program.
func (r *record) derivation() (d release.Derivation, err error) {
	d.Runs, err = make([]release.Run, len(r.documents)), json.Unmarshal(r.program, &d.Layouts)
	for i := 0; i < len(d.Runs) && err == nil; i++ {
		err = json.Unmarshal(r.documents[i], &d.Runs[i])
	}
	if err != nil {
		return d, fault.Corrupt.Errorf("malformed receipt: %s", err.Error())
	}
	return d, nil
}

// StoreCurated stores a curated receipt from a bundle. It pins the inputs if find has them all.
func StoreCurated(ctx context.Context, hold *segments.Hold, d release.Derivation, find func(release.Hash) (content.Ref, bool)) (content.Ref, error) {
	layouts, err := json.Marshal(d.Layouts)
	if err != nil {
		return content.Ref{}, err
	}
	r := record{program: layouts}
	for _, run := range d.Runs {
		r.documents = append(r.documents, run.Encode())
	}
	alone, err := Machine{Hold: hold}.write(ctx, r.encode())
	refs := []content.Ref{alone}
	for _, input := range d.Runs[0].Inputs {
		ref, found := find(input.Hash)
		if refs = append(refs, ref); !found || ref.Size != input.Size {
			return alone, err
		}
	}
	if err != nil {
		return alone, err
	}
	return hold.Concat(ctx, refs)
}

// verifyCurated puts a version together again by its layout. The stretches that came from
// constants are taken from the version itself, as the constants stayed with the program.
func (m Machine) verifyCurated(ctx context.Context, o *model.Object, r *record, receipt *model.Receipt) error {
	d, err := r.derivation()
	if err != nil {
		return err
	}
	spans := d.Layouts[int(o.Receipt.Output)]
	switch {
	case o.Receipt.Content.Size == r.size && slices.ContainsFunc(receipt.Inputs, func(input model.ReceiptItem) bool { return input.Size > 0 }):
		return fault.Invalid.Errorf("%q cannot be derived again here, as not all of its inputs came in its bundle; grove receipt show has their hashes", o.Key)
	case len(spans) == 0 && o.Size() > 0:
		return fault.Invalid.Errorf("%q cannot be derived again here, as it has too many pieces for a curated receipt to list them", o.Key)
	}
	inputs, err := m.pinned(ctx, o, r, receipt)
	if err != nil {
		return err
	}
	again, pieces, at := new(model.Object), make([]content.Ref, len(spans)), int64(0)
	for i, s := range spans {
		from := o
		if s.Input > 0 {
			from = inputs[s.Input-1]
		} else {
			s.Offset = at
		}
		if pieces[i], err = m.Hold.Slice(ctx, from.Content, s.Offset, s.Length); err != nil {
			return err
		}
		at += s.Length
	}
	if again.Content, err = m.Hold.Concat(ctx, pieces); err != nil {
		return err
	}
	hashes, err := filehash.Hashes(ctx, m.Source, append(inputs, again, &model.Object{Content: o.Content}), m.Meter)
	if err != nil {
		return err
	}
	for i, input := range receipt.Inputs {
		if hashes[i] != input.Hash {
			return mismatch(o, "input %d", i+1)
		}
	}
	if want := receipt.Outputs[o.Receipt.Output].Hash; hashes[len(inputs)] != want || hashes[len(inputs)+1] != want {
		return mismatch(o, "output %d", int(o.Receipt.Output)+1)
	}
	return nil
}
