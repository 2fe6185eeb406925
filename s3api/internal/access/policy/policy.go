// Package policy reads, vets and evaluates bucket policies. It refuses a policy with
// any part that it cannot evaluate, so that no part is accepted and ignored.
package policy

import (
	"slices"
	"strings"
)

// A Policy is a parsed bucket policy. It never changes.
type Policy struct {
	statements []statement
	public     bool
}

type statement struct {
	deny       bool
	principals set[string] // accounts, or everyone
	actions    set[glob]   // in lower case
	resources  set[pattern]
	conditions []condition
}

// A set holds the items of an element such as Action, or with not, of NotAction.
type set[T any] struct {
	items []T
	texts []string // the items as they were written
	not   bool
}

func (s set[T]) admits(matches func(T) bool) bool {
	return slices.ContainsFunc(s.items, matches) != s.not
}

const everyone = "*"

// A Question asks what a policy says of one action on one resource.
type Question struct {
	Action   string // such as s3:GetObject
	Resource string // BUCKET or BUCKET/KEY
	// Under makes Resource a prefix: a Deny counts if it covers anything that
	// starts with it, and an Allow only if it covers all of that.
	Under bool
	Facts *Facts
}

// An Effect is a policy's answer.
type Effect int

// The effects. Deny prevails over Allow.
const (
	Silent Effect = iota
	Allow
	Deny
)

// Evaluate answers the question. A nil policy is silent.
func (p *Policy) Evaluate(q Question) Effect {
	if p == nil {
		return Silent
	}
	q.Action = strings.ToLower(q.Action)
	effect := Silent
	for i := range p.statements {
		if s := &p.statements[i]; (s.deny || effect == Silent) && s.applies(q) {
			if s.deny {
				return Deny
			}
			effect = Allow
		}
	}
	return effect
}

func (s *statement) applies(q Question) bool {
	return s.binds(q.Facts.Account) && s.hasAction(q.Action) &&
		s.resources.admits(func(resource pattern) bool { return s.covers(resource, q) }) &&
		!slices.ContainsFunc(s.conditions, func(c condition) bool { return !c.holds(q.Facts, s.deny) })
}

func (s *statement) binds(account string) bool {
	return s.principals.admits(func(principal string) bool { return principal == everyone || principal == account })
}

func (s *statement) hasAction(name string) bool {
	return s.actions.admits(func(action glob) bool { return action.matches(name) })
}

func (s *statement) covers(resource pattern, q Question) bool {
	g, ok := resource.expand(q.Facts)
	switch {
	case !ok:
		return false
	case !q.Under:
		return g.matches(q.Resource)
	case s.deny != s.resources.not:
		return g.matchesSomeUnder(q.Resource)
	}
	return g.matchesAllUnder(q.Resource)
}

// MayAllow reports whether the policy allows the account one of the actions on some resource, under some condition.
func (p *Policy) MayAllow(account string, actions ...string) bool {
	return p != nil && slices.ContainsFunc(p.statements, func(s statement) bool {
		return !s.deny && s.binds(account) && slices.ContainsFunc(actions, func(name string) bool { return s.hasAction(strings.ToLower(name)) })
	})
}

// Opens reports whether the policy may allow another account than one, or the public,
// to read objects whose resources start with a prefix.
func (p *Policy) Opens(prefix, but string) bool {
	return p != nil && slices.ContainsFunc(p.statements, func(s statement) bool {
		return !s.deny && (s.hasAction("s3:getobject") || s.hasAction("s3:getobjectversion")) &&
			slices.ContainsFunc(s.principals.items, func(account string) bool { return account != but }) &&
			(s.resources.not || slices.ContainsFunc(s.resources.items, func(r pattern) bool { return r.mayMatchUnder(prefix) }))
	})
}

// OpensToPublic reports whether the policy may allow everyone to read some object whose resource starts with
// a prefix. The facts are those of an unsigned request.
func (p *Policy) OpensToPublic(prefix string, facts *Facts) bool {
	const action = "s3:getobject"
	opens := func(s statement) bool {
		return s.isPublic() && s.hasAction(action) && s.resources.admits(func(r pattern) bool { return r.matchesUnder(prefix, s.resources.not) })
	}
	closes := func(s statement) bool {
		return s.deny && s.binds("") && s.hasAction(action) && s.resources.admits(func(r pattern) bool { return r.matchesUnder(prefix, !s.resources.not) }) &&
			!slices.ContainsFunc(s.conditions, func(c condition) bool { return !c.holds(facts, false) })
	}
	return p != nil && slices.ContainsFunc(p.statements, opens) && !slices.ContainsFunc(p.statements, closes)
}

// IsPublic reports whether the policy allows anything to everyone, with no
// condition that narrows them to fixed accounts or networks.
func (p *Policy) IsPublic() bool { return p != nil && p.public }

func (s *statement) isPublic() bool {
	return !s.deny && slices.Contains(s.principals.items, everyone) && !slices.ContainsFunc(s.conditions, condition.narrowsCallers)
}
