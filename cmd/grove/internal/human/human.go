// Package human writes sizes, times and untrusted text for people at a
// terminal, and has the flags that take sizes and durations.
package human

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"github.com/grove/grove/internal/typed"
)

// Size writes bytes as in "1.5 GiB".
func Size(bytes int64) string {
	if bytes < 0 {
		return "-" + humanize.IBytes(-uint64(bytes))
	}
	return humanize.IBytes(uint64(bytes))
}

// Moved writes the bytes that crossed the wire and any that did not have to, as in "12 KiB sent, 64 MiB reused".
func Moved(bytes int64, verb string, reused int64) string {
	if reused == 0 {
		return Size(bytes) + " " + verb
	}
	return Size(bytes) + " " + verb + ", " + Size(reused) + " reused"
}

// Count writes a number of things, as in "1 key" and "1,024 keys".
func Count[N int | int64 | uint64](n N, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return humanize.Comma(int64(n)) + " " + thing
}

// Time writes a moment in the local zone, or "-" for the zero time.
func Time(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.Local().Format(timeLayout)
}

const timeLayout = "2006-01-02 15:04:05 MST"

// ParseTime reads a time of day with its date, such as Time writes, by default in the local zone. It leaves alone what a
// gateway reads as a REF: RFC 3339, which is exact, and whatever could be an LSN or a name, as a date alone could.
func ParseTime(text string) (time.Time, bool) {
	if _, err := time.Parse(time.RFC3339, strings.ToUpper(typed.Trim(text))); err == nil || !strings.Contains(text, ":") {
		return time.Time{}, false
	}
	period, ok := typed.Time(text, time.Local)
	return period.Start, ok
}

// Ago writes a moment as in "3 minutes ago" or "2 days from now", or "never" for the zero time.
func Ago(t time.Time) string {
	if t.IsZero() {
		return "never"
	}
	return humanize.Time(t)
}

// Safe escapes, as Go would, whatever could move a terminal's cursor, start a
// new line or reverse the text's direction.
func Safe(text string) string {
	var safe strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if isHarmless(r) && (r != utf8.RuneError || size > 1) {
			safe.WriteRune(r)
		} else {
			safe.WriteString(strings.Trim(strconv.Quote(text[:size]), `"`))
		}
		text = text[size:]
	}
	return safe.String()
}

// SafeJSON escapes the same in a line of JSON, whose encoder minds only the controls below a space.
func SafeJSON(line string) string {
	var safe strings.Builder
	for _, r := range line {
		if r == '\n' || isHarmless(r) {
			safe.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&safe, `\u%04x`, unit)
		}
	}
	return safe.String()
}

func isHarmless(r rune) bool {
	const nonJoiner, joiner = '\u200c', '\u200d'
	return unicode.IsGraphic(r) || r == nonJoiner || r == joiner
}

// Quote makes text one word for sh, bash, zsh and fish.
func Quote(text string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./:@+,"
	if text != "" && strings.Trim(text, plain) == "" {
		return text
	}
	// fish reads a backslash even between single quotes.
	return "'" + strings.NewReplacer(`'`, `'\''`, `\`, `'\\'`).Replace(text) + "'"
}
