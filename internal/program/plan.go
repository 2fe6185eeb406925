package program

import (
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
)

// A Step is a node, with the size of its value.
type Step struct {
	Name string
	Node
	Size int64
}

// Plan returns the nodes, each after its operands, given the inputs' sizes by name.
// It refuses a slice out of range and a size over the limit, without reading a byte.
func (p *Program) Plan(inputs map[string]int64) ([]Step, error) {
	order, err := p.order()
	if err != nil {
		return nil, err
	}
	steps, sizes := make([]Step, len(order)), map[string]int64{}
	maps.Copy(sizes, inputs)
	for i, name := range order {
		steps[i] = Step{Name: name, Node: p.Nodes[name]}
		if sizes[name], err = steps[i].size(sizes); err != nil {
			return nil, within("node", name, err)
		}
		if steps[i].Size = sizes[name]; sizes[name] > MaxBytes {
			return nil, fault.TooLarge.Errorf("node %q is over the limit of %d GiB", name, MaxBytes>>30)
		}
	}
	var total int64
	for _, o := range p.Outputs {
		if total = add(total, sizes[o.From]); total > MaxBytes {
			return nil, fault.TooLarge.Errorf("the outputs together are over the limit of %d GiB", MaxBytes>>30)
		}
	}
	return steps, nil
}

// add stops just past the limit, so that no sum overflows.
func add(total, size int64) int64 { return min(total+min(size, MaxBytes+1), MaxBytes+1) }

func (n Node) size(sizes map[string]int64) (size int64, err error) {
	if n.Const != nil {
		value, err := n.Const.Bytes()
		return int64(len(value)), err
	}
	if s := n.Slice; s != nil {
		rest := sizes[s.Of] - s.Offset
		if size = rest; s.Length != nil {
			size = *s.Length
		}
		if rest < 0 || size > rest {
			return 0, fault.Invalid.Errorf("the slice reaches past the end of %q, which has %d bytes", s.Of, sizes[s.Of])
		}
		return size, nil
	}
	for _, operand := range n.Concat {
		size = add(size, sizes[operand])
	}
	return size, nil
}

// order sorts the nodes so that each follows its operands, or names a cycle.
func (p *Program) order() (order []string, err error) {
	const open, done = 1, 2
	states := map[string]int{}
	var path []string
	var visit func(name string) error
	visit = func(name string) error {
		node, isNode := p.Nodes[name]
		switch {
		case !isNode || states[name] == done:
			return nil
		case states[name] == open:
			cycle := slices.Concat(path[slices.Index(path, name):], []string{name})
			return fault.Invalid.Errorf("the program has a cycle: %.1000q", strings.Join(cycle, " -> "))
		}
		states[name], path = open, append(path, name)
		for _, operand := range node.operands() {
			if err := visit(operand); err != nil {
				return err
			}
		}
		states[name], path, order = done, path[:len(path)-1], append(order, name)
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(p.Nodes)) {
		if err := visit(name); err != nil {
			return nil, err
		}
	}
	return order, nil
}
