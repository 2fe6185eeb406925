package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^```.*?^```")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
	link        = regexp.MustCompile(`\]\(([^):\s]+)\)`) // A colon would make it a URL.
	// Code and deployment files name a page by its path from the top.
	mention = regexp.MustCompile(`\bdocs/[\w/-]+\.(md|yaml)\b`)
)

// anchorsOf returns the names that GitHub gives a page's headings.
func anchorsOf(page string) (anchors []string) {
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		anchors = append(anchors, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return anchors
}

// sources lists the repository's own text files.
func sources(t *testing.T) (names []string) {
	harness.Check(t, fs.WalkDir(os.DirFS(harness.Root()), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains([]string{".git", ".tools", "dist", "testdata"}, entry.Name()) && entry.IsDir():
			return fs.SkipDir
		case slices.Contains([]string{".md", ".go", ".js", ".yml", ".yaml", ".service", ".conf"}, path.Ext(name)):
			names = append(names, name)
		}
		return nil
	}))
	return names
}

func TestEveryLinkResolvesAndEveryPageIsLinked(t *testing.T) {
	t.Parallel()
	names, linked := sources(t), map[string]bool{"README.md": true}
	check := func(from, target, anchor string) {
		if _, err := fs.Stat(os.DirFS(harness.Root()), target); err != nil {
			t.Errorf("%s leads to %s, which does not exist", from, target)
		} else if anchor != "" && !slices.Contains(anchorsOf(read(t, target)), anchor) {
			t.Errorf("%s leads to #%s, which %s lacks", from, anchor, target)
		}
	}
	for _, name := range names {
		text := read(t, name)
		for _, target := range mention.FindAllString(text, -1) {
			check(name, target, "")
		}
		if !strings.HasPrefix(name, "docs/") && path.Ext(name) != ".md" {
			continue
		}
		for _, match := range link.FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
			target, anchor, _ := strings.Cut(match[1], "#")
			if target == "" {
				target = name
			} else {
				target = path.Join(path.Dir(name), target)
				linked[target] = true
			}
			check(name, target, anchor)
		}
	}
	for _, name := range names {
		if path.Ext(name) == ".md" && !linked[name] {
			t.Errorf("no page leads to %s", name)
		}
	}
}
