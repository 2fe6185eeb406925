package derive

import (
	"context"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/program"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/artifacts/filehash"
)

// Receipt returns the receipt of a derived version.
func Receipt(ctx context.Context, store *segments.Store, o *model.Object) (*model.Receipt, error) {
	_, receipt, err := load(ctx, store, o)
	return receipt, err
}

// Verify runs a version's program again over the pinned inputs. It hashes every input, every
// output and the version itself afresh, and returns fault.Corrupt if the receipt says otherwise.
func (m Machine) Verify(ctx context.Context, o *model.Object) (*model.Receipt, error) {
	r, receipt, err := load(ctx, m.Segments, o)
	if err != nil {
		return nil, err
	}
	if receipt.Curated {
		return receipt, m.verifyCurated(ctx, o, r, receipt)
	}
	p, err := r.programOf(o, receipt)
	if err != nil {
		return nil, err
	}
	inputs, err := m.pinned(ctx, o, r, receipt)
	if err != nil {
		return nil, err
	}
	m.Meter.Expect(o.Size())
	hashes, outputs, err := m.compute(ctx, p, inputs)
	if err != nil {
		return nil, err
	}
	for i, hash := range hashes {
		if hash != receipt.Inputs[i].Hash {
			return nil, mismatch(o, "input %d", i+1)
		}
	}
	for i, item := range describe(outputs) {
		if item != receipt.Outputs[i] {
			return nil, mismatch(o, "output %d of the new run", i+1)
		}
	}
	hash, err := filehash.Hash(ctx, m.Source, o, m.Meter)
	if err == nil && hash != receipt.Outputs[o.Receipt.Output].Hash {
		return nil, mismatch(o, "the stored object, as output %d,", int(o.Receipt.Output)+1)
	}
	return receipt, err
}

func (r *record) programOf(o *model.Object, receipt *model.Receipt) (*program.Program, error) {
	p, err := program.Load(r.program)
	if err != nil || program.Hash(r.program) != receipt.ProgramHash || len(p.Inputs) != len(receipt.Inputs) || len(p.Outputs) != len(receipt.Outputs) {
		return nil, fault.Corrupt.Errorf("the receipt of %q does not match the program that is stored with it", o.Key)
	}
	return p, nil
}

// pinned returns the inputs that follow a version's record.
func (m Machine) pinned(ctx context.Context, o *model.Object, r *record, receipt *model.Receipt) (_ []*model.Object, err error) {
	inputs, offset := make([]*model.Object, len(receipt.Inputs)), r.size
	for i, item := range receipt.Inputs {
		inputs[i] = new(model.Object)
		if inputs[i].Content, err = m.Hold.Slice(ctx, o.Receipt.Content, offset, item.Size); err != nil {
			return nil, err
		}
		offset += item.Size
	}
	return inputs, nil
}

// mismatch goes by numbers, as the reader may not be allowed to know the keys.
func mismatch(o *model.Object, what string, number int) error {
	return fault.Corrupt.Errorf(what+" does not have the hash that the receipt of %q gives", number, o.Key)
}

// A Visibility reports whether the reader may know of an input of a run.
type Visibility func(run *model.Receipt, input model.ReceiptItem) bool

// Trace walks a derived version back to its sources, depth first. It stops at a hidden input.
func Trace(ctx context.Context, store *segments.Store, o *model.Object, visible Visibility) ([]model.TraceStep, error) {
	r, receipt, err := load(ctx, store, o)
	if err != nil {
		return nil, err
	}
	t := tracer{visible: visible, documents: map[release.Hash]document{}, listed: map[release.Hash]bool{}}
	for _, d := range r.documents {
		t.documents[d.id()] = d
	}
	item := receipt.Outputs[o.Receipt.Output]
	item.Key, item.VersionID, item.Receipt = o.Key, o.Version().String(), receipt.ID
	err = t.walk(item, 0)
	return t.steps, err
}

type tracer struct {
	visible   Visibility
	documents map[release.Hash]document
	listed    map[release.Hash]bool
	steps     []model.TraceStep
}

func (t *tracer) walk(item model.ReceiptItem, depth int) error {
	d, derived := t.documents[item.Receipt], item.Receipt != release.Hash{}
	step := model.TraceStep{Depth: depth, ReceiptItem: item, Repeated: t.listed[item.Receipt], Cut: derived && d == nil}
	if t.steps = append(t.steps, step); d == nil || step.Repeated {
		return nil
	}
	t.listed[item.Receipt] = true
	run, err := d.decode()
	for i := 0; err == nil && i < len(run.Inputs); i++ {
		input := run.Inputs[i]
		if !t.visible(run, input) {
			input = model.ReceiptItem{Hidden: true}
		}
		err = t.walk(input, depth+1)
	}
	return err
}
