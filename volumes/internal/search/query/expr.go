// Package query is the language of searches: it parses a query into a tree, and
// judges the terms that a version's own fields decide. docs/reference/search.md describes it.
package query

import (
	"regexp"
	"slices"

	"github.com/grove/grove/internal/model"
)

// A Cost says what must be known to judge an expression.
type Cost int

// The costs, from the lowest.
const (
	KeyOnly    Cost = iota
	Row             // the version's own fields
	OtherRows       // the bucket's anchors
	FirstBytes      // the type
	AllBytes
)

// An Expr is a query or a part of one. The operands of And and Or are in the order of their cost.
type Expr interface{ Cost() Cost }

type (
	// And holds if all its operands do. The empty query is an empty And.
	And []Expr
	// Or holds if any of its operands does.
	Or []Expr
	// Not holds if its operand does not.
	Not struct{ Operand Expr }

	// Name tests the key.
	Name func(key string) bool
	// Prefix is how the key starts.
	Prefix string
	// A Pattern tests the value of the tag or metadata that Has names.
	Pattern struct {
		Has   Label
		Value *regexp.Regexp
	}
	// A Range holds the values from Min to Max.
	Range struct {
		Measure  Measure
		Min, Max int64
	}
	// Anchored names an anchor that pins the version; "" is any.
	Anchored string
	// Type tests the type of the content.
	Type func(model.FileType) bool
	// Contains is a text within the content.
	Contains string
	// Regex matches somewhere in the content.
	Regex struct{ *regexp.Regexp }
)

func (e And) Cost() Cost    { return highestCost(e) }
func (e Or) Cost() Cost     { return highestCost(e) }
func (e Not) Cost() Cost    { return e.Operand.Cost() }
func (Name) Cost() Cost     { return KeyOnly }
func (Prefix) Cost() Cost   { return KeyOnly }
func (Label) Cost() Cost    { return Row }
func (Pattern) Cost() Cost  { return Row }
func (Range) Cost() Cost    { return Row }
func (Anchored) Cost() Cost { return OtherRows }
func (Type) Cost() Cost     { return FirstBytes }
func (Contains) Cost() Cost { return AllBytes }
func (Regex) Cost() Cost    { return AllBytes }

func highestCost(operands []Expr) Cost {
	if len(operands) == 0 {
		return KeyOnly
	}
	return operands[len(operands)-1].Cost()
}

// HasTerm reports whether any term of the expression passes the test.
func HasTerm(e Expr, test func(Expr) bool) bool {
	has := func(operand Expr) bool { return HasTerm(operand, test) }
	switch e := e.(type) {
	case And:
		return slices.ContainsFunc(e, has)
	case Or:
		return slices.ContainsFunc(e, has)
	case Not:
		return has(e.Operand)
	}
	return test(e)
}

// RequiredPrefix returns a prefix that the key of every match has.
func RequiredPrefix(e Expr) (longest string) {
	switch e := e.(type) {
	case Prefix:
		return string(e)
	case And:
		for _, operand := range e {
			if prefix := RequiredPrefix(operand); len(prefix) > len(longest) {
				longest = prefix
			}
		}
	}
	return longest
}

// A Truth is a verdict that may have to wait for more to be known.
type Truth int8

// The verdicts.
const (
	No Truth = iota - 1
	Maybe
	Yes
)

// Judge evaluates an expression as far as the terms up to a cost decide it. It
// asks holds about no term that the cheaper ones beside it have made needless.
func Judge(e Expr, upTo Cost, holds func(term Expr) bool) Truth {
	switch e := e.(type) {
	case And:
		truth := Yes
		for i := 0; i < len(e) && truth != No; i++ {
			truth = min(truth, Judge(e[i], upTo, holds))
		}
		return truth
	case Or:
		truth := No
		for i := 0; i < len(e) && truth != Yes; i++ {
			truth = max(truth, Judge(e[i], upTo, holds))
		}
		return truth
	case Not:
		return -Judge(e.Operand, upTo, holds)
	}
	switch {
	case e.Cost() > upTo:
		return Maybe
	case holds(e):
		return Yes
	}
	return No
}
