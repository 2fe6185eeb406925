package volumes

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	"github.com/grove/grove/internal/model"
)

// searchTexts are the contents of the property test, by their kind.
var searchTexts = map[string]string{
	"empty": "", "text": "just some words", "code": "#!/bin/sh\necho words\n", "config": `{"words": 2}`,
	"image": "GIF89a\x01\x00\x01\x00 words", "data": "\x07\x00\x09\xfe" + strings.Repeat("\x01", 300),
}

var searchKinds = []string{"empty", "text", "code", "config", "image", "data"}

// A scanned is a version as plain reads show it.
type scanned struct {
	*model.Object
	bucket, text string
}

// A searchCase is a query and what it means.
type searchCase struct {
	text  string
	holds func(scanned) bool
}

func sample[T any](t *rapid.T, label string, from ...T) T {
	return rapid.SampledFrom(from).Draw(t, label)
}

func drawSearch(t *rapid.T, depth int, among []scanned) searchCase {
	shape := "term"
	if depth > 0 {
		shape = sample(t, "shape", "term", "term", "not", "", "AND", "or")
	}
	if shape == "term" {
		return drawSearchTerm(t, among)
	}
	a := drawSearch(t, depth-1, among)
	if shape == "not" {
		return searchCase{"NOT " + a.text, func(v scanned) bool { return !a.holds(v) }}
	}
	b := drawSearch(t, depth-1, among)
	return searchCase{fmt.Sprintf("(%s %s %s)", a.text, shape, b.text), func(v scanned) bool {
		if shape == "or" {
			return a.holds(v) || b.holds(v)
		}
		return a.holds(v) && b.holds(v)
	}}
}

// drawSearchTerm takes its values from a version, so that it hits the edges of ranges.
func drawSearchTerm(t *rapid.T, among []scanned) searchCase {
	like := scanned{Object: &model.Object{Key: "a/1", Created: time.Unix(0, 0), Modified: time.Unix(0, 0)}}
	if len(among) > 0 {
		like = among[rapid.IntRange(0, len(among)-1).Draw(t, "like")]
	}
	operator := sample(t, "operator", ">", ">=", "<", "<=", "")
	compares := func(order int) bool {
		return map[string]bool{">": order > 0, ">=": order >= 0, "<": order < 0, "<=": order <= 0, "": order == 0}[operator]
	}
	const stamp = "2006-01-02T15:04:05.000Z"
	colour, kind := sample(t, "colour", "red", "rose", "blue"), sample(t, "kind", searchKinds...)
	hasTag := func(v scanned, value string) bool {
		return slices.Contains(v.Tags, model.Pair{Name: "colour", Value: value})
	}
	isText := func(v scanned) bool { return v.text != searchTexts["image"] && v.text != searchTexts["data"] }
	cases := []searchCase{
		{"tag:colour=" + colour, func(v scanned) bool { return hasTag(v, colour) }},
		{fmt.Sprint("size:", operator, like.Size()), func(v scanned) bool { return compares(cmp.Compare(v.Size(), like.Size())) }},
		{"modified:" + operator + like.Modified.UTC().Format(stamp), func(v scanned) bool { return compares(v.Modified.Compare(like.Modified)) }},
		{"type:" + kind, func(v scanned) bool { return v.text == searchTexts[kind] }},
		{"created:" + operator + like.Created.UTC().Format(stamp), func(v scanned) bool { return compares(v.Created.Compare(like.Created)) }},
		{"tag:colour=r*", func(v scanned) bool { return hasTag(v, "red") || hasTag(v, "rose") }},
		{"tag:colour", func(v scanned) bool { return len(v.Tags) > 0 }},
		{"meta:colour=" + colour, func(v scanned) bool { return len(v.Metadata) > 0 && v.Metadata[0].Value == colour }},
		{"creator:OTHERKEY", func(v scanned) bool { return v.Creator == "OTHERKEY" }},
		{"hash:" + like.ETag.String(), func(v scanned) bool { return v.ETag == like.ETag }},
		{"prefix:" + like.Key[:len(like.Key)-1], func(v scanned) bool { return strings.HasPrefix(v.Key, like.Key[:len(like.Key)-1]) }},
		{"name:/1", func(v scanned) bool { return strings.Contains(v.Key, "/1") }},
		{"name:?2", func(v scanned) bool { base := path.Base(v.Key); return len(base) == 2 && base[1] == '2' }},
		{"contains:words", func(v scanned) bool { return isText(v) && strings.Contains(v.text, "words") }},
		{`regex:"^echo\s"`, func(v scanned) bool { return v.text == searchTexts["code"] }},
	}
	return cases[rapid.IntRange(0, len(cases)-1).Draw(t, "term")]
}

// scanAll reads every version of a bucket or view without the help of search.
func (n *node) scanAll(name string) (all []scanned) {
	b := n.bucket(name)
	for _, entry := range n.versions(name, 1000) {
		if entry.DeleteMarker {
			continue
		}
		o, err := b.Object(entry.Key, entry.Version)
		n.check(err)
		text, err := n.content(o)
		n.check(err)
		all = append(all, scanned{o, b.Settings().Name, text})
	}
	return all
}

// expectedMatches filters and sorts versions that are in the order of a listing.
func expectedMatches(all []scanned, c searchCase, s model.Search, prefix string) (lines []string) {
	all = slices.DeleteFunc(slices.Clone(all), func(v scanned) bool {
		return !v.Latest && !s.Versions || !strings.HasPrefix(v.Key, prefix) || !c.holds(v)
	})
	value := func(v scanned) int64 {
		return map[model.SortKey]int64{model.BySize: v.Size(), model.ByTime: v.Modified.UnixMilli(), model.ByCreated: v.Created.UnixMilli()}[s.Sort]
	}
	slices.SortStableFunc(all, func(a, b scanned) int { return cmp.Compare(value(a), value(b)) })
	if s.Reverse {
		slices.Reverse(all)
	}
	for _, v := range all {
		lines = append(lines, matchLine(v.bucket, v.Object))
	}
	return lines
}

func matchLine(bucket string, o *model.Object) string {
	return fmt.Sprint(bucket, "/", o.Key, " ", o.ID, o.Tags)
}
