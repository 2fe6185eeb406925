package native

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/program"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

var derivedRoutes = []Route{
	parsing(api.Compose, access.Compose, compose).limitedTo(program.MaxSize),
	replies(api.ShowReceipt, access.ReadReceipt, showReceipt),
	streams(api.VerifyReceipt, access.Compose, verifyReceipt),
	streams(api.TraceReceipt, access.ReadReceipt, traceReceipt),
}

// compose reads its own body, since a program has a parser of its own.
func compose(c *call) error {
	var p *program.Program
	err := c.readJSON(func(text []byte) (err error) {
		p, err = program.Load(text)
		return err
	})
	if err != nil {
		return err
	}
	for _, output := range p.Outputs {
		if err := c.allow(access.PutObject, output.Key); err != nil {
			return concerning("output", output.Key, err)
		}
	}
	sources, opened := map[string]model.Source{}, map[string]*volumes.Bucket{c.Bucket: c.bucket}
	for _, name := range p.InputNames() {
		if sources[name], err = c.source(p.Inputs[name], opened); err != nil {
			return concerning("input", name, err)
		}
	}
	return hashing(lines[api.HashingLine[model.Receipt]]{c}, func(progress model.ByteProgress) (*model.Receipt, error) {
		return c.bucket.Compose(c.Context(), c.author, p, sources, progress)
	})
}

// concerning says which part of a program a refusal is about.
func concerning(what, name string, err error) error {
	if refusal, ok := errors.AsType[*s3err.Error](err); ok {
		return refusal.Code.Errorf("%s %q: %s", what, name, refusal.Message)
	}
	return fmt.Errorf("%s %q: %w", what, name, err)
}

// source finds the version that an input selects, if the caller may read it.
func (c *call) source(input program.Input, opened map[string]*volumes.Bucket) (s model.Source, err error) {
	r := &access.Request{Action: access.GetObject, Name: cmp.Or(input.Bucket, c.Bucket), Source: true, Key: input.Key}
	if r.Version, err = model.ParseVersion(input.VersionID); err != nil {
		return s, err
	}
	if opened[r.Name] == nil {
		if opened[r.Name], err = c.Open(c.Context(), &c.caller, r); err != nil {
			return s, err
		}
	}
	if err = c.Decide(&c.caller, opened[r.Name], r); err == nil && r.Object != nil {
		opened[r.Name].NoteUse(r.Object)
	}
	s.Bucket, s.At, _ = model.SplitView(r.Name)
	s.Prefix, s.Object = r.Origin, r.Object
	return s, err
}

// derived returns the version that the query names, if the caller may read its receipt.
func (c *call) derived() (o *model.Object, err error) {
	r := &access.Request{Action: access.HeadObject, Name: c.Bucket, Key: c.Key}
	if r.Version, err = model.ParseVersion(c.caller.Query.Get("version_id")); err != nil {
		return nil, err
	}
	if err := cmp.Or(c.allow(access.ReadReceipt, c.Key), c.Decide(&c.caller, c.bucket, r)); err != nil {
		return nil, err
	}
	if r.Object.DeleteMarker {
		return nil, fault.NoKey.Errorf("the key %q was deleted; name a version, or a view of the past", c.Key)
	}
	return r.Object, nil
}

// visibility returns the test of whether the caller may read aspects of an input or output of a run. Each is judged in
// the bucket that it lay in, unless this one, which may be a fork of the run's or have been merged from it, has it too.
func (c *call) visibility(aspects model.Aspects) func(run *model.Receipt, item model.ReceiptItem) bool {
	homes := map[string]*volumes.Bucket{c.bucket.Settings().Name: c.bucket}
	mayAsk := func(b *volumes.Bucket, key string) bool {
		return c.Decider.Decide(&c.caller, access.Request{Action: access.ReadReceipt, Name: b.Settings().Name, Bucket: b.Settings(), Key: key}) == nil
	}
	return func(run *model.Receipt, item model.ReceiptItem) bool {
		if run.Curated {
			return true // It names no object, and was published with the one that has it.
		}
		name := cmp.Or(item.Bucket, run.Bucket)
		if name == run.Bucket && mayAsk(c.bucket, item.Key) && c.bucket.Sight(c.author.Judge).Shows(run, item, aspects) {
			return true
		}
		home, known := homes[name]
		if !known {
			home, _ = c.Store.Bucket(c.Context(), name)
			homes[name] = home
		}
		if home == nil {
			return c.seesStore() // The bucket and its policy are gone, so only an operator may know.
		}
		return mayAsk(home, item.Key) && home.Sight(c.author.Judge).Showed(run, item, aspects)
	}
}

// redact hides what the caller may not know of. It hides the program too, unless the caller may know
// of every input and read every output, since the program's constants are bytes of the outputs.
func (c *call) redact(r *model.Receipt) {
	known, readable := c.visibility(model.ItsMetadata), c.visibility(model.ItsContent)
	if slices.ContainsFunc(r.Outputs, func(output model.ReceiptItem) bool { return !readable(r, output) }) {
		r.Program = nil
	}
	for _, items := range [...][]model.ReceiptItem{r.Inputs, r.Outputs} {
		for i := range items {
			if !known(r, items[i]) {
				items[i], r.Program = model.ReceiptItem{Hidden: true}, nil
			}
		}
	}
}

func showReceipt(c *call, _ api.NoBody) (*model.Receipt, error) {
	o, err := c.derived()
	if err != nil {
		return nil, err
	}
	receipt, err := c.Store.Receipts().Show(c.Context(), o)
	if err != nil {
		return nil, err
	}
	c.redact(receipt)
	return receipt, nil
}

func verifyReceipt(c *call, _ api.NoBody, out lines[api.HashingLine[model.Receipt]]) error {
	o, err := c.derived()
	if err != nil {
		return err
	}
	return hashing(out, func(progress model.ByteProgress) (*model.Receipt, error) {
		receipt, err := c.Store.Receipts().Verify(c.Context(), o, progress)
		if err == nil {
			c.redact(receipt)
		}
		return receipt, err
	})
}

func traceReceipt(c *call, _ api.NoBody, out lines[model.TraceStep]) error {
	o, err := c.derived()
	if err != nil {
		return err
	}
	steps, err := c.Store.Receipts().Trace(c.Context(), o, c.visibility(model.ItsMetadata))
	return out.sendAll(steps, err)
}
