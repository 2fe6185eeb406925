// Package docpage lets a test hold the bytes that a page of the docs shows to the code.
package docpage

import (
	"encoding/hex"
	"os"
	"regexp"
	"testing"
)

// Read returns a page, and the bytes of each of its code blocks in a language.
// Such a block holds hex digits, and comments after #.
func Read(t testing.TB, path, language string) (page string, examples [][]byte) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
		example, err := hex.DecodeString(regexp.MustCompile(`#.*|\s`).ReplaceAllString(block[1], ""))
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		examples = append(examples, example)
	}
	if examples == nil {
		t.Fatalf("%s has no block of %s", path, language)
	}
	return string(text), examples
}
