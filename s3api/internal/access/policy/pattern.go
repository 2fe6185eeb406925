package policy

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// A glob is text in which two bytes that UTF-8 never uses stand for the
// wildcards, so that a literal * or ? needs no escape.
type glob string

const (
	anyRun = "\xff"
	anyOne = "\xfe"
)

var markWildcards = strings.NewReplacer("*", anyRun, "?", anyOne)

func (g glob) matches(text string) bool {
	at, resumeAt, resumeText := 0, -1, 0
	for i := 0; i < len(text); {
		switch {
		case at < len(g) && g[at] == anyRun[0]:
			if at++; at == len(g) {
				return true
			}
			resumeAt, resumeText = at, i
		case at < len(g) && g[at] == anyOne[0]:
			at, i = at+1, i+runeLength(text[i:])
		case at < len(g) && g[at] == text[i]:
			at, i = at+1, i+1
		case resumeAt >= 0: // Only the latest * ever needs to take more.
			resumeText += runeLength(text[resumeText:])
			at, i = resumeAt, resumeText
		default:
			return false
		}
	}
	return strings.Count(string(g[at:]), anyRun) == len(g)-at
}

// matchesSomeUnder reports whether g matches any text that starts with prefix.
func (g glob) matchesSomeUnder(prefix string) bool {
	for ; prefix != ""; g = g[1:] {
		switch {
		case g == "":
			return false
		case g[0] == anyRun[0]:
			return true
		case g[0] == anyOne[0]:
			prefix = prefix[runeLength(prefix):]
		case g[0] == prefix[0]:
			prefix = prefix[1:]
		default:
			return false
		}
	}
	return true
}

// matchesAllUnder is true only if g matches every text that starts with prefix.
func (g glob) matchesAllUnder(prefix string) bool {
	return strings.HasSuffix(string(g), anyRun) && g.matches(prefix)
}

func runeLength(text string) int {
	_, size := utf8.DecodeRuneInString(text)
	return size
}

// maxExpansion bounds a glob whose variables take their values from a request.
const maxExpansion = 2 * MaxSize

// A pattern is a glob with policy variables in it.
type pattern []piece

type piece struct {
	text       string // part of a glob, or a variable's default
	variable   *key
	hasDefault bool
}

// parsePattern reads ${…} as variables and, if asked to, * and ? as wildcards.
func parsePattern(text string, wildcards bool) (pattern, error) {
	var p pattern
	for {
		literal, rest, found := strings.Cut(text, "${")
		if wildcards {
			literal = markWildcards.Replace(literal)
		}
		if p = append(p, piece{text: literal}); !found {
			return p, nil
		}
		inside, after, closed := strings.Cut(rest, "}")
		if !closed {
			return nil, fmt.Errorf("a variable in %q has no closing brace", text)
		}
		variable, err := parseVariable(inside)
		if err != nil {
			return nil, err
		}
		p, text = append(p, variable), after
	}
}

// parseVariable reads NAME, or NAME, 'DEFAULT'.
func parseVariable(text string) (piece, error) {
	if text == "*" || text == "?" || text == "$" {
		return piece{text: text}, nil
	}
	name, quoted, hasDefault := strings.Cut(text, ",")
	k, ok := findKey(strings.TrimSpace(name))
	quoted = strings.TrimSpace(quoted)
	fallback := strings.Trim(quoted, "'")
	if !ok || k.multiple || hasDefault && quoted != "'"+fallback+"'" {
		return piece{}, fmt.Errorf("the variable %q is not supported", "${"+text+"}")
	}
	return piece{text: fallback, variable: &k, hasDefault: hasDefault}, nil
}

// expand fails if a variable has no value, and then the pattern matches nothing.
func (p pattern) expand(f *Facts) (glob, bool) {
	if len(p) == 1 {
		return glob(p[0].text), true
	}
	var b strings.Builder
	for _, piece := range p {
		text := piece.text
		if piece.variable != nil {
			if values := piece.variable.values(f); len(values) > 0 {
				text = strings.ToValidUTF8(values[0], "\uFFFD")
			} else if !piece.hasDefault {
				return "", false
			}
		}
		if b.WriteString(text); b.Len() > maxExpansion {
			return "", false
		}
	}
	return glob(b.String()), true
}

// isFixed reports whether the pattern matches one text only, whatever the request.
func (p pattern) isFixed() bool { return len(p) == 1 && utf8.ValidString(p[0].text) }

// mayBeBucket reports whether a resource could match one without a slash.
func (p pattern) mayBeBucket() bool {
	return !slices.ContainsFunc(p, func(part piece) bool { return part.variable == nil && strings.Contains(part.text, "/") })
}

// mayBeObject reports whether a resource could match one with a slash.
func (p pattern) mayBeObject() bool {
	return !p.mayBeBucket() || len(p) > 1 || strings.Contains(p[0].text, anyRun)
}

// mayMatchUnder reports whether some request could make it match a text that starts with prefix.
func (p pattern) mayMatchUnder(prefix string) bool {
	g := p[0].text
	if len(p) > 1 {
		g += anyRun
	}
	return glob(g).matchesSomeUnder(prefix)
}

// matchesUnder reports whether it may match some text that starts with prefix, or with all, whether it must match every one.
func (p pattern) matchesUnder(prefix string, all bool) bool {
	if all {
		return len(p) == 1 && glob(p[0].text).matchesAllUnder(prefix)
	}
	return p.mayMatchUnder(prefix)
}
