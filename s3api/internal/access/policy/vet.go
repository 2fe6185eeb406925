package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/typed"
)

// A Scope is the bucket that a new policy is for, and the actions that exist.
type Scope struct {
	Bucket, Owner string
	Actions       []Action
}

// An Action says how requests are judged under one name.
type Action struct {
	Name                string
	Use                 Use
	OnBucket, OnObjects bool     // the kinds of its resources
	OnViews             bool     // a view can serve it
	Keys                []string // its condition keys, apart from those that every action has; a tag's is given up to the slash
}

// A Use says what a policy can do about an action.
type Use int

// The uses.
const (
	Judged      Use = iota // It can allow and deny it.
	OwnerAlone             // It can deny it to the owner, and no one else may do it.
	OwnerAlways            // The owner may do it whatever the policy says, and no one else.
	Unused                 // No request is judged by it.
)

func (a Action) has(key string) bool {
	family, _, _ := strings.Cut(key, "/")
	return slices.ContainsFunc(a.Keys, func(name string) bool { return strings.EqualFold(name, family) })
}

// Vet refuses a new policy with a statement that could never apply. A stored
// policy is never vetted, so these checks can grow without locking a bucket.
func (p *Policy) Vet(in Scope) error {
	for i := range p.statements {
		if err := (vetting{&p.statements[i], in}).check(); err != nil {
			return Refusal(fmt.Errorf("in statement %d, %w", i+1, err))
		}
	}
	return nil
}

// A vetting is one statement with the scope that it is checked in.
type vetting struct {
	*statement
	Scope
}

var roleARN = regexp.MustCompile(`:(assumed-)?role/`)

func (v vetting) check() error {
	if v.principals.not && slices.Contains(v.principals.items, everyone) {
		return errors.New(`NotPrincipal "*" leaves nobody`)
	}
	for _, text := range v.resources.texts {
		if err := v.checkResource(text); err != nil {
			return fmt.Errorf("the resource %q %w", text, err)
		}
	}
	for _, c := range v.conditions {
		if err := c.checkKind(); err != nil {
			return err
		}
		if i := slices.IndexFunc(c.values, roleARN.MatchString); i >= 0 && strings.EqualFold(c.keyName, "aws:PrincipalArn") {
			return fmt.Errorf("%s is never %q, since a policy sees a role's session as its account; give the role an account of its own", c.keyName, c.values[i])
		}
	}
	for i, action := range v.actions.items {
		if len(v.matching(action.matches)) == 0 {
			return fmt.Errorf("the action %q is unknown", v.actions.texts[i])
		}
	}
	return v.checkActions()
}

func (v vetting) bindsOwner() bool { return v.binds(v.Owner) }

func (v vetting) bindsOthers() bool {
	return v.principals.not || slices.ContainsFunc(v.principals.items, func(account string) bool { return account != v.Owner })
}

// What may follow --at- in a view's name: an LSN or a time, or the name of a release, alias or anchor.
var (
	pointRef = regexp.MustCompile(`(?i)^(\d+|\d{8}t\d{6}z|\d{4}-\d\d-\d\dt\d\d:.+)$`)
	namedRef = regexp.MustCompile(`^-?[a-z0-9]([a-z0-9.-]*[a-z0-9])?$`)
)

func splitResource(text string) (bucket, ref string, isView bool) {
	name, _, _ := strings.Cut(strings.TrimPrefix(text, bucketARN), "/")
	return model.SplitView(name)
}

func (v vetting) checkResource(text string) error {
	bucket, ref, isView := splitResource(text)
	_, key, hasKey := strings.Cut(text, "/")
	isPoint := pointRef.MatchString(ref)
	switch {
	case !glob(markWildcards.Replace(bucket)).matches(v.Bucket):
		return fmt.Errorf("lies outside the bucket %s", v.Bucket)
	case typed.Trim(text) != text && strings.HasSuffix(typed.Trim(text), "*"):
		return errors.New("has a space or an invisible character after its *, and so would match only keys that end in that")
	case hasKey && key == "" && !strings.Contains(text, "*"):
		return errors.New("is neither the bucket nor an object; remove the slash, or add * after it")
	case model.Spell(ref) != ref:
		return fmt.Errorf("can be no view; that release's is spelled %s", model.View(bucket, ref))
	case isView && !isPoint && !namedRef.MatchString(ref) && !strings.ContainsAny(ref, "*?$"):
		return errors.New("can be no view; a name has lower-case letters, digits, dots and hyphens")
	case isPoint && !v.resources.not && (!v.deny || !v.bindsOwner()):
		return errors.New("is a view of the past, which only the bucket's owner can read; make a release and name that")
	}
	return nil
}

// operatorKinds has the keys whose values are no free text, and the operators beside String and Null that can read them.
var operatorKinds = map[string][]string{
	"aws:sourceip": {"IpAddress"}, "aws:securetransport": {"Bool"}, "s3:objectcreationoperation": {"Bool"},
	"aws:currenttime": {"Date"}, "s3:object-lock-retain-until-date": {"Date"}, "aws:epochtime": {"Date", "Numeric"},
	"s3:max-keys": {"Numeric"}, "s3:signatureage": {"Numeric"}, "s3:tlsversion": {"Numeric"}, "s3:object-lock-remaining-retention-days": {"Numeric"},
}

// checkKind refuses an operator that can match no value of its key.
func (c condition) checkKind() error {
	is := func(kind string) bool { return strings.Contains(c.operator, kind) }
	kinds := operatorKinds[strings.ToLower(c.keyName)]
	// None of these keys has a slash in its value, as a range of addresses does.
	asText := is("String") && !slices.ContainsFunc(c.values, func(value string) bool { return strings.Contains(value, "/") })
	if kinds == nil || c.presence || asText || slices.ContainsFunc(kinds, is) {
		return nil
	}
	return fmt.Errorf("%s can never match %s; use an operator of the kind %s", c.operator, c.keyName, kinds[0])
}

func (v vetting) matching(matches func(name string) bool) []Action {
	return keep(v.Actions, func(a Action) bool { return matches(strings.ToLower(a.Name)) })
}

func keep(actions []Action, wanted func(Action) bool) (kept []Action) {
	for _, a := range actions {
		if wanted(a) {
			kept = append(kept, a)
		}
	}
	return kept
}

// checkActions wants each item of Action, or NotAction as a whole, to stand for an action to
// which the statement can apply. Actions that it cannot affect may stand beside others.
func (v vetting) checkActions() error {
	counts := func(a Action) bool { return a.Use != Unused && (v.deny || a.Use != OwnerAlways) }
	all := keep(v.matching(v.hasAction), func(a Action) bool { return counts(a) && (v.deny || !v.actions.not || a.Use == Judged) })
	switch {
	case all == nil && v.actions.not:
		return errors.New("NotAction leaves no action")
	case all == nil:
		return fmt.Errorf("a bucket policy has no say here over any of the actions %q", v.actions.texts)
	case v.actions.not:
		return v.checkApplies("what NotAction leaves", all)
	}
	for i, item := range v.actions.items {
		if actions := keep(v.matching(item.matches), counts); actions != nil {
			if err := v.checkApplies(fmt.Sprintf("the action %q", v.actions.texts[i]), actions); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkApplies narrows the actions by each part of the statement, and names the part that leaves none.
func (v vetting) checkApplies(subject string, actions []Action) (err error) {
	narrow := func(wanted func(Action) bool, problem string) {
		if actions = keep(actions, wanted); actions == nil && err == nil {
			err = errors.New(subject + " " + problem)
		}
	}
	narrow(func(a Action) bool { return a.Use != OwnerAlone || v.deny }, "is for the bucket's owner alone, and can only be denied")
	narrow(func(a Action) bool { return a.Use != OwnerAlone || v.bindsOwner() }, "is for the bucket's owner alone, whom the statement does not bind")
	narrow(func(a Action) bool { return a.Use != OwnerAlways || v.bindsOthers() }, "cannot be denied to the bucket's owner, and the statement binds no one else")
	switch {
	case v.resources.not:
		narrow(v.isLeftAResource, "applies to nothing that NotResource leaves of the bucket")
	case slices.ContainsFunc(actions, func(a Action) bool { return a.OnObjects }):
		narrow(v.hasAResource, "applies to none of the resources; it needs one like "+bucketARN+v.Bucket+"/*")
	default:
		narrow(v.hasAResource, "applies to none of the resources; it needs one like "+bucketARN+v.Bucket)
	}
	for _, c := range v.conditions {
		if has := func(a Action) bool { return a.has(c.keyName) }; slices.ContainsFunc(v.Actions, has) {
			narrow(has, fmt.Sprintf("never has the condition key %q on these resources", c.keyName))
		}
	}
	return err
}

func (v vetting) hasAResource(a Action) bool {
	// Nothing is written to a view, but a Deny of writing there keeps its name from being bound.
	onViews := a.OnViews || v.deny && a.Name == "s3:PutObject"
	for i, r := range v.resources.items {
		_, _, isView := splitResource(v.resources.texts[i])
		if (onViews || !isView) && (a.OnBucket && r.mayBeBucket() || a.OnObjects && r.mayBeObject()) {
			return true
		}
	}
	return false
}

func (v vetting) isLeftAResource(a Action) bool {
	leaves := func(covers func(glob, string) bool, resource string) bool {
		return !slices.ContainsFunc(v.resources.items, func(r pattern) bool { return len(r) == 1 && covers(glob(r[0].text), resource) })
	}
	return a.OnBucket && leaves(glob.matches, v.Bucket) || a.OnObjects && leaves(glob.matchesAllUnder, v.Bucket+"/")
}
