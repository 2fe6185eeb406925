// Package trust checks the claims of a verified OIDC token against what a role asks of them.
package trust

import (
	"encoding/json"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/peer"
)

var (
	variable = regexp.MustCompile(`\$\{([^{}]+)\}`)
	atDomain = regexp.MustCompile(`^\*@[^*]+$`)
)

// namesOwner is false of patterns such as *:main, repo:* and repo:acme*, which any user of a public issuer could meet.
func namesOwner(pattern string) bool {
	start, _, hasStar := strings.Cut(pattern, "*")
	if !hasStar || atDomain.MatchString(pattern) {
		return pattern != ""
	}
	for _, kind := range []string{"repo:", "project_path:"} { // GitHub's and GitLab's
		if strings.HasPrefix(kind, start) || strings.HasPrefix(start, kind) && !strings.ContainsAny(start, "/@") {
			return false
		}
	}
	_, owner, hasKind := strings.Cut(start, ":")
	return !hasKind || owner != ""
}

// Check refuses a trust that is incomplete, or that would let in whoever has a token. The prefix is the role's.
func Check(t model.Trust, prefix string) error {
	fromClaim := strings.Contains(prefix, "${")
	if t.Issuer == "" {
		if t.Audience != "" || t.IssuerKeys != nil || len(t.Subjects)+len(t.Claims) > 0 || fromClaim {
			return fault.Invalid.Errorf("an audience, subjects, claims and a prefix from a claim are about tokens, so the role needs an issuer")
		}
		return nil
	}
	switch {
	case t.Audience == "":
		return fault.Invalid.Errorf("the role needs an audience, so that a token for another service does not open it")
	case len(t.Subjects) == 0:
		return fault.Invalid.Errorf("the role needs a condition on the subject, or anybody with a token from %s could assume it", t.Issuer)
	case fromClaim && len(t.Keys) > 0:
		return fault.Invalid.Errorf("a key has no claims to fill the prefix %q with; give it a role of its own", prefix)
	case strings.Contains(variable.ReplaceAllString(prefix, ""), "${"):
		return fault.Invalid.Errorf("the prefix %q has a ${ without a claim's name and a }", prefix)
	case fromClaim && !strings.HasSuffix(prefix, "/"):
		return fault.Invalid.Errorf("end the prefix %q with a slash, or the claim \"app\" would also reach the keys of \"app2\"", prefix)
	}
	for _, pattern := range t.Subjects {
		if !namesOwner(pattern) {
			return fault.Invalid.Errorf("the subject %q is no condition on who has the token; name its owner in full before any *, as in repo:acme/*", pattern)
		}
	}
	for name, patterns := range t.Claims {
		if name == "" || len(patterns) == 0 || slices.Contains(patterns, "") {
			return fault.Invalid.Errorf("the condition on the claim %q needs a name and a value", name)
		}
	}
	if t.IssuerKeys == nil {
		return CheckURL("the issuer", t.Issuer)
	}
	_, err := ParseKeys(t.IssuerKeys)
	return err
}

// CheckURL refuses an address from which somebody on the way could send other keys.
func CheckURL(what, text string) error {
	u, err := url.Parse(text)
	if err == nil && u.Host != "" && u.User == nil && (u.Scheme == "https" || u.Scheme == "http" && peer.IsLoopback(u.Hostname())) {
		return nil
	}
	return fault.Invalid.Errorf("%s must be a URL that starts with https://, or http:// on loopback, and has no password", what)
}

// Claims are those of a token, with its numbers as json.Number.
type Claims map[string]any

// Admit returns nil if the claims meet the role's conditions. A refusal does not tell what those are.
func (c Claims) Admit(t model.Trust) error {
	if subject, _ := c["sub"].(string); !slices.ContainsFunc(t.Subjects, func(pattern string) bool { return matches(pattern, subject) }) {
		return fault.Denied.Errorf("the role does not trust the token's subject, %q", subject)
	}
	for _, name := range slices.Sorted(maps.Keys(t.Claims)) {
		values := texts(find(c, name))
		if len(values) == 0 {
			return fault.Denied.Errorf("the token lacks the claim %q, which the role asks for", name)
		}
		met := func(pattern string) bool {
			return slices.ContainsFunc(values, func(value string) bool { return matches(pattern, value) })
		}
		if !slices.ContainsFunc(t.Claims[name], met) {
			return fault.Denied.Errorf("the role does not trust the token's claim %q, which is %q", name, strings.Join(values, ", "))
		}
	}
	return nil
}

// Fill replaces each ${NAME} in a role's prefix with that claim.
func (c Claims) Fill(prefix string) (filled string, err error) {
	filled = variable.ReplaceAllStringFunc(prefix, func(found string) string {
		name := found[len("${") : len(found)-len("}")]
		value := texts(find(c, name))
		if len(value) != 1 || value[0] == "" {
			err = fault.Denied.Errorf("the role's prefix comes from the claim %q, for which the token must have one value", name)
			return ""
		}
		return value[0]
	})
	return filled, err
}

// find returns a claim. Slashes lead into nested ones, as in kubernetes.io/namespace, and may also be part of a name.
func find(claims map[string]any, name string) any {
	if value, ok := claims[name]; ok {
		return value
	}
	for i := range name {
		if inner, ok := claims[name[:i]].(map[string]any); ok && name[i] == '/' {
			return find(inner, name[i+1:])
		}
	}
	return nil
}

// texts returns a claim's value, or those of a list.
func texts(value any) (all []string) {
	switch value := value.(type) {
	case string:
		return []string{value}
	case json.Number:
		return []string{value.String()}
	case bool:
		return []string{strconv.FormatBool(value)}
	case []any:
		for _, item := range value {
			all = append(all, texts(item)...)
		}
	}
	return all
}

func matches(pattern, text string) bool {
	pieces := strings.Split(pattern, "*")
	text, ok := strings.CutPrefix(text, pieces[0])
	if len(pieces) == 1 {
		return ok && text == ""
	}
	for i := 1; ok && i < len(pieces)-1; i++ {
		_, text, ok = strings.Cut(text, pieces[i])
	}
	return ok && strings.HasSuffix(text, pieces[len(pieces)-1])
}
