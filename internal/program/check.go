package program

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
)

// InputNames returns the inputs' names, in the order in which receipts list them.
func (p *Program) InputNames() []string { return slices.Sorted(maps.Keys(p.Inputs)) }

func (p *Program) check() error {
	operands := 0
	for _, n := range p.Nodes {
		operands += len(n.operands())
	}
	err := cmp.Or(limit("inputs", len(p.Inputs), MaxInputs), limit("nodes", len(p.Nodes), MaxNodes),
		limit("operands", operands, MaxOperands), limit("outputs", len(p.Outputs), MaxOutputs))
	switch {
	case err != nil:
		return err
	case p.Bucket == "" || len(p.Outputs) == 0:
		return fault.Invalid.Errorf(`the program needs a "bucket" and at least one item in "outputs"`)
	}
	err = model.CheckBucketName(p.Bucket)
	for _, name := range p.InputNames() {
		err = cmp.Or(err, within("input", name, p.Inputs[name].check(name)))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Nodes)) {
		err = cmp.Or(err, within("node", name, p.checkNode(name)))
	}
	keys := map[string]bool{}
	for _, o := range p.Outputs {
		err = cmp.Or(err, within("output", o.Key, p.checkOutput(o, keys[o.Key])))
		keys[o.Key] = true
	}
	if err == nil {
		_, err = p.order()
	}
	return err
}

func limit(what string, n, most int) error {
	if n > most {
		return fault.TooLarge.Errorf("the program has %d %s; the limit is %d", n, what, most)
	}
	return nil
}

func within(what, name string, err error) error {
	if err != nil {
		return fault.Invalid.Errorf("%s %.200q: %s", what, name, err.Error())
	}
	return nil
}

func checkName(name string) error {
	if name == "" || len(name) > maxName {
		return fault.Invalid.Errorf("a name has 1 to %d bytes", maxName)
	}
	return nil
}

func (in Input) check(name string) error {
	_, err := model.ParseVersion(in.VersionID)
	if err == nil && in.SHA256 != "" {
		_, err = release.ParseHash(in.SHA256)
	}
	return cmp.Or(checkName(name), model.CheckKey(in.Key), err)
}

func (p *Program) checkNode(name string) error {
	n := p.Nodes[name]
	if _, taken := p.Inputs[name]; taken {
		return fault.Invalid.Errorf("an input has the same name")
	}
	if !exactlyOne(n.Concat != nil, n.Slice != nil, n.Const != nil) {
		return fault.Invalid.Errorf(`it needs exactly one of "concat", "slice" and "const"`)
	}
	if c := n.Const; c != nil {
		if !exactlyOne(c.Text != nil, c.Base64 != nil) {
			return fault.Invalid.Errorf(`a const needs exactly one of "text" and "base64"`)
		}
		if _, err := c.Bytes(); err != nil {
			return err
		}
	}
	for _, operand := range n.operands() {
		if err := p.checkDefined(operand); err != nil {
			return err
		}
	}
	return checkName(name)
}

func exactlyOne(flags ...bool) bool {
	first := slices.Index(flags, true)
	return first >= 0 && !slices.Contains(flags[first+1:], true)
}

func (p *Program) checkDefined(name string) error {
	_, isInput := p.Inputs[name]
	if _, isNode := p.Nodes[name]; !isInput && !isNode {
		return fault.Invalid.Errorf("no input or node is named %.200q", name)
	}
	return nil
}

func (p *Program) checkOutput(o Output, repeated bool) error {
	switch {
	case repeated:
		return fault.Invalid.Errorf("the key is written twice")
	case len(o.ContentType) > maxContentType || strings.ContainsFunc(o.ContentType, func(r rune) bool { return r < ' ' || r > '~' }):
		return fault.Invalid.Errorf("a content type is at most %d printable ASCII characters", maxContentType)
	}
	return cmp.Or(model.CheckKey(o.Key), p.checkDefined(o.From))
}
