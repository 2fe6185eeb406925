package policy

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3err"
)

// MaxSize is S3's limit on a policy, in bytes of UTF-8.
const MaxSize = 20 << 10

const (
	accountARN = "arn:aws:iam::"
	bucketARN  = "arn:aws:s3:::"
)

// A Vocabulary says what the names in a policy may refer to.
type Vocabulary struct {
	// Bucket is the one that every resource must be able to match. "" allows any.
	Bucket string
	// Actions may be allowed or denied, and DenyOnly only denied. Both are in lower case.
	Actions, DenyOnly []string
	// OnExisting are the actions that are judged with the tags of an existing object at hand.
	OnExisting []string
	// OnObjects and OnBuckets are the actions that have only such a resource. They count if Bucket is set.
	OnObjects, OnBuckets []string
}

// Parse reads a policy in UTF-8. Its errors are MalformedPolicy, and name the part at fault.
func Parse(text string, v Vocabulary) (*Policy, error) {
	p, err := parse(text, v)
	if err != nil {
		return nil, s3err.MalformedPolicy.Errorf("The policy is refused: %v.", err)
	}
	return p, nil
}

func parse(text string, v Vocabulary) (*Policy, error) {
	if len(text) > MaxSize {
		return nil, fmt.Errorf("it has %d bytes; the limit is %d", len(text), MaxSize)
	}
	value, err := readJSON([]byte(text))
	if err != nil {
		return nil, err
	}
	document, _ := value.(object)
	if err := document.allowOnly("Version", "Id", "Statement"); err != nil {
		return nil, err
	}
	version := document["Version"]
	if version != nil && version != "2012-10-17" && version != "2008-10-17" {
		return nil, fmt.Errorf("the Version must be 2012-10-17 or 2008-10-17, not %q", fmt.Sprint(version))
	}
	if version != "2012-10-17" && strings.Contains(text, "${") {
		return nil, errors.New(`a variable such as ${aws:username} needs "Version": "2012-10-17"`)
	}
	statements := asList(document["Statement"])
	if len(statements) == 0 {
		return nil, errors.New("it must be a JSON object with a Statement")
	}
	p := &Policy{}
	for i, value := range statements {
		s, err := v.statement(value)
		if err != nil {
			return nil, fmt.Errorf("in statement %d, %w", i+1, err)
		}
		p.statements, p.public = append(p.statements, s), p.public || s.isPublic()
	}
	return p, nil
}

func (v Vocabulary) statement(value any) (s statement, err error) {
	o, _ := value.(object)
	err = o.allowOnly("Sid", "Effect", "Principal", "NotPrincipal", "Action", "NotAction", "Resource", "NotResource", "Condition")
	if err != nil {
		return s, err
	}
	if s.deny = o["Effect"] == "Deny"; !s.deny && o["Effect"] != "Allow" {
		return s, errors.New("the Effect must be Allow or Deny")
	}
	if s.principals, err = parseSet(o, "Principal", principalNames, parsePrincipal); err != nil {
		return s, err
	}
	if s.principals.not && !s.deny {
		return s, errors.New("NotPrincipal goes only with the Effect Deny")
	}
	if s.actions, err = parseSet(o, "Action", asTexts, func(text string) (glob, error) { return v.action(text, s.deny) }); err != nil {
		return s, err
	}
	if s.resources, err = parseSet(o, "Resource", asTexts, v.resource); err != nil {
		return s, err
	}
	if err := v.checkReach(&s, o); err != nil {
		return s, err
	}
	if o["Condition"] != nil {
		s.conditions, err = parseConditions(o["Condition"])
	}
	if slices.ContainsFunc(s.conditions, func(c condition) bool { return c.key.existingTag }) && !slices.ContainsFunc(v.OnExisting, s.hasAction) {
		return s, errors.New("s3:ExistingObjectTag applies to none of the actions; as in S3, it cannot govern writing, deleting or listing objects")
	}
	return s, err
}

// checkReach refuses an action that applies to none of its statement's resources.
func (v Vocabulary) checkReach(s *statement, o object) error {
	if v.Bucket == "" || s.actions.not || s.resources.not {
		return nil
	}
	bucket, objects := slices.ContainsFunc(s.resources.items, pattern.mayBeBucket), slices.ContainsFunc(s.resources.items, pattern.mayBeObject)
	texts, err := asTexts("Action", o["Action"])
	for i, action := range s.actions.items {
		applies := func(name string) bool {
			return action.matches(name) && (objects || !slices.Contains(v.OnObjects, name)) && (bucket || !slices.Contains(v.OnBuckets, name))
		}
		if err == nil && !slices.ContainsFunc(v.Actions, applies) && !slices.ContainsFunc(v.DenyOnly, applies) {
			wanted := bucketARN + v.Bucket
			if bucket {
				wanted += "/*"
			}
			err = fmt.Errorf("the action %q applies to none of the resources; it needs one like %s", texts[i], wanted)
		}
	}
	return err
}

func parseSet[T any](o object, name string, texts func(string, any) ([]string, error), item func(string) (T, error)) (set[T], error) {
	s := set[T]{not: o["Not"+name] != nil}
	if s.not == (o[name] != nil) {
		return s, fmt.Errorf("there must be either %s or Not%[1]s", name)
	}
	if s.not {
		name = "Not" + name
	}
	list, err := texts(name, o[name])
	for i := 0; i < len(list) && err == nil; i++ {
		var parsed T
		parsed, err = item(list[i])
		s.items = append(s.items, parsed)
	}
	return s, err
}

func principalNames(element string, value any) ([]string, error) {
	if value == everyone {
		return []string{everyone}, nil
	}
	kinds, _ := value.(object)
	if len(kinds) == 0 {
		return nil, fmt.Errorf(`%s must be "*" or like {"AWS": "ACCOUNT"}`, element)
	}
	var all []string
	for _, kind := range kinds.names() {
		if kind != "AWS" && kind != "CanonicalUser" {
			return nil, fmt.Errorf("principals of the kind %q are not supported", kind)
		}
		names, err := asTexts(kind, kinds[kind])
		if err != nil {
			return nil, err
		}
		all = append(all, names...)
	}
	return all, nil
}

// principalARN is AWS's name for an account, or Ceph's for a user.
var principalARN = regexp.MustCompile(`^` + accountARN + `(?:([^:*]+):root|:user/([^:*]+))$`)

func parsePrincipal(text string) (string, error) {
	account := principalARN.ReplaceAllString(text, "$1$2")
	if account != everyone && !keys.IsAccountName(account) {
		return "", fmt.Errorf("the principal %q is not supported; name an account, or %sACCOUNT:root", text, accountARN)
	}
	return account, nil
}

func (v Vocabulary) action(text string, deny bool) (glob, error) {
	g := glob(markWildcards.Replace(strings.ToLower(text)))
	switch denyOnly := slices.ContainsFunc(v.DenyOnly, g.matches); {
	case deny && denyOnly, slices.ContainsFunc(v.Actions, g.matches):
		return g, nil
	case denyOnly:
		return "", fmt.Errorf("the action %q is for the bucket's owner alone, and can only be denied", text)
	}
	return "", fmt.Errorf("the action %q is unknown", text)
}

func (v Vocabulary) resource(text string) (pattern, error) {
	path, ok := strings.CutPrefix(text, bucketARN)
	if !ok && text != "*" {
		return nil, fmt.Errorf("the resource %q does not start with %s", text, bucketARN)
	}
	bucket, _, _ := strings.Cut(path, "/")
	bucket, _, _ = model.SplitView(bucket)
	if v.Bucket != "" && !glob(markWildcards.Replace(bucket)).matches(v.Bucket) {
		return nil, fmt.Errorf("the resource %q lies outside the bucket %s", text, v.Bucket)
	}
	return parsePattern(path, true)
}

func parseConditions(value any) ([]condition, error) {
	blocks, ok := value.(object)
	if !ok {
		return nil, errors.New("the Condition must be an object")
	}
	var all []condition
	for _, operator := range blocks.names() {
		block, _ := blocks[operator].(object)
		if len(block) == 0 {
			return nil, fmt.Errorf("the condition %q must be an object of keys and values", operator)
		}
		for _, key := range block.names() {
			values, err := asTexts(key, block[key])
			if err != nil {
				return nil, err
			}
			c, err := parseCondition(operator, key, values)
			if err != nil {
				return nil, err
			}
			all = append(all, c)
		}
	}
	return all, nil
}
