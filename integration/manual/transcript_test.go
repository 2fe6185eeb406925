package manual

import (
	"regexp"
	"strings"
	"testing"
)

// A block is a piece of code on a page of the guide that a reader acts on. Either its fence
// names a file to save it as, or its language is console and it is the transcript of one terminal.
type block struct {
	file, content string
	interrupts    bool // It begins with ^C, which stops the gateway that was started last.
	steps         []step
}

// A step is a command, and the output that the page shows for it.
type step struct{ command, shown string }

var fenced = regexp.MustCompile("(?ms)^```(\\w+) ?(\\S*)\n(.*?)^```")

func blocksOf(page string) (blocks []block) {
	for _, match := range fenced.FindAllStringSubmatch(page, -1) {
		b := block{file: match[2], content: match[3], interrupts: strings.HasPrefix(match[3], "^C\n")}
		if match[1] == "console" {
			for _, text := range strings.Split("\n"+b.content, "\n$ ")[1:] {
				command, shown, _ := strings.Cut(text, "\n")
				b.steps = append(b.steps, step{command, shown})
			}
		}
		if b.file != "" || b.steps != nil {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

var (
	// varying is what differs from run to run: times, ids and access keys.
	varying = regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d(:\d\d)?|\b[0-9a-f]{12,}\b|\b[A-Z2-7]{20}\b`)
	// overwritten is the progress that a terminal no longer shows.
	overwritten = regexp.MustCompile(`.*\r`)
	blanks      = regexp.MustCompile(`[ \t]+`)
	lineBreak   = regexp.MustCompile(`\s*\n\s*`)
)

func plain(output string) string {
	output = varying.ReplaceAllString(overwritten.ReplaceAllString(output, ""), "#")
	return strings.TrimSpace(lineBreak.ReplaceAllString(blanks.ReplaceAllString(output, " "), "\n"))
}

// shows reports whether the output is what the page says. There, … stands for any lines, or for a part of one.
func (s step) shows(output string) bool {
	pattern := ""
	for line := range strings.SplitSeq(plain(s.shown), "\n") {
		if line == "…" {
			pattern += `(.*\n)*`
		} else {
			pattern += strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*") + `\n`
		}
	}
	return regexp.MustCompile(`^` + pattern + `$`).MatchString(plain(output) + "\n")
}

func TestATranscriptAllowsOnlyWhatVaries(t *testing.T) {
	t.Parallel()
	s := blocksOf("```sh\nnot run\n```\n```console\n$ grove log\nLSN 2  2026-01-05 10:00:00  by …\n…\ndone\n```\n")[0].steps[0]
	for output, want := range map[string]bool{
		"50%\rLSN 2 2027-03-04 01:02:03 by root\ndone\n":         true,
		"LSN 2 2027-03-04 01:02:03 by root\none\ntwo\ndone\n":    true,
		"LSN 3 2027-03-04 01:02:03 by root\ndone\n":              false,
		"LSN 2 2027-03-04 01:02:03 by root\ndone\nan error\n":    false,
		"a warning\nLSN 2 2027-03-04 01:02:03 by root\n\ndone\n": false,
		"": false,
	} {
		if s.shows(output) != want {
			t.Errorf("%q passes: %v", output, !want)
		}
	}
}
