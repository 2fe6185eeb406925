package program

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/grove/grove/internal/fault"
)

const example = `{
  "outputs": [{"from": "both", "key": "out"}],
  "nodes": {"tail": {"const": {"text": "é<\n"}}, "both": {"concat": ["head", "tail"]},
            "head": {"slice": {"of": "in", "offset": 0, "length": 4}}},
  "inputs": {"in": {"key": "in"}},
  "bucket": "logs"
}
`

func parse(t testing.TB, text string) *Program {
	t.Helper()
	p, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestTheDocumentedProgram(t *testing.T) {
	page, err := os.ReadFile("../../docs/internals/format/releases.md")
	if err != nil {
		t.Fatal(err)
	}
	canonical := parse(t, example).Canonical()
	for _, want := range []string{"\n" + string(canonical) + "\n", Hash(canonical).String()} {
		if !bytes.Contains(page, []byte(want)) {
			t.Errorf("the page lacks %s", want)
		}
	}
}

// The escapes are encoding/json's, and are part of every program's id.
func TestEscapesAreTheDocumentedOnes(t *testing.T) {
	text := "\"\\/\b\f\n\r\t\x00\x1f\x7f<>&é\u2028\u2029😀"
	p := &Program{Nodes: map[string]Node{"n": {Const: &Const{Text: &text}}}}
	const want = `"\"\\/\b\f\n\r\t\u0000\u001f` + "\x7f" + `<>&é\u2028\u2029😀"`
	if got := p.Canonical(); !bytes.Contains(got, []byte(want)) {
		t.Errorf("%s lacks %s", got, want)
	}
}

func TestEveryWayOfSavingGivesOneProgram(t *testing.T) {
	inUTF16 := func(order binary.AppendByteOrder, text string) string {
		var b []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			b = order.AppendUint16(b, unit)
		}
		return string(b)
	}
	crlf, want := strings.ReplaceAll(example, "\n", "\r\n"), parse(t, example).Canonical()
	for i, text := range []string{
		crlf, "\uFEFF" + example, inUTF16(binary.LittleEndian, "\uFEFF"+crlf), inUTF16(binary.BigEndian, "\uFEFF"+example),
		inUTF16(binary.LittleEndian, example), strings.ReplaceAll(example, "é", `\u00e9`), string(want),
	} {
		if got := parse(t, text).Canonical(); !bytes.Equal(got, want) {
			t.Errorf("spelling %d gives %s", i, got)
		}
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	for _, c := range [][3]string{
		{`"length"`, `"size"`, `line 4 of the program: "slice" has the unknown field "size"; its fields are of, offset, length`},
		{`"bucket"`, `"Bucket"`, `unknown field "Bucket"`},
		{`"tail": {`, `"both": {`, `line 3 of the program: "nodes" has "both" twice`},
		{`"length": 4`, `"length": null`, `"length" must be a whole number`},
		{`"length": 4`, `"length": -4`, `"length" must be a whole number`},
		{`"length": 4`, `"length": 1e30`, `"length" must be a whole number`},
		{`["head", "tail"]`, `"head"`, `"concat" must be a list`},
		{`["head", "tail"]`, `[["head"]]`, `an item of "concat" must be a string`},
		{`["head", "tail"]`, `["head", "tale"]`, `node "both": no input or node is named "tale"`},
		{`"of": "in"`, `"of": "both"`, `cycle: "both -> head -> both"`},
		{`"tail"]}`, `"tail"], "const": {"text": ""}}`, `exactly one of "concat"`},
		{`"text": "é<\n"`, `"base64": "!"`, `node "tail": illegal base64`},
		{`"text": "é<\n"`, ``, `exactly one of "text"`},
		{`{"in": {`, `{"head": {`, `an input has the same name`},
		{`{"key": "in"}`, `{"key": "in", "version_id": "7"}`, `input "in": invalid version id "7"`},
		{`{"key": "in"}`, `{"key": "in", "sha256": "ab"}`, `not a SHA-256`},
		{`"out"}`, `"out"}, {"from": "in", "key": "out"}`, `written twice`},
		{`"out"}`, `"out", "content_type": "a\r\nb: c"}`, `printable ASCII`},
		{`"logs"`, `"logs",`, `line 7 of the program: invalid character '}'`},
		{"\n}", "", "ends too early"},
		{"\n}", "}{}", "more text follows"},
		{"é", "\xe9", "line 3 holds the byte 0xE9"},
	} {
		_, err := Parse([]byte(strings.Replace(example, c[0], c[1], 1)))
		if !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s: got %v, want %s", c[1], err, c[2])
		}
	}
}

// chain doubles the input n times.
func chain(n int) string {
	nodes := make([]string, n)
	for i := range nodes {
		nodes[i] = fmt.Sprintf(`"n%d": {"concat": ["n%d", "n%[2]d"]}`, i+1, i)
	}
	return fmt.Sprintf(`{"bucket": "logs", "inputs": {"n0": {"key": "k"}}, "nodes": {%s}, "outputs": [{"key": "a", "from": "n%d"}, {"key": "b", "from": "n%[2]d"}]}`,
		strings.Join(nodes, ","), n)
}

func TestLimits(t *testing.T) {
	for text, says := range map[string]string{
		chain(MaxNodes + 1):                    "4097 nodes; the limit is 4096",
		chain(MaxNodes):                        `node "n37" is over the limit of 100 GiB`,
		chain(36):                              "the outputs together are over the limit",
		example + strings.Repeat(" ", MaxSize): "over the limit of 1 MiB",
		strings.Replace(example, `["head"`, "["+strings.Repeat(`"in",`, MaxOperands)+`"head"`, 1): "operands; the limit",
	} {
		p, err := Parse([]byte(text))
		if err == nil {
			_, err = p.Plan(map[string]int64{"n0": 1})
		}
		if !errors.Is(err, fault.TooLarge) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %s", err, says)
		}
	}
	if _, err := parse(t, example).Plan(map[string]int64{"in": 3}); err == nil || !strings.Contains(err.Error(), `past the end of "in", which has 3 bytes`) {
		t.Errorf("a slice out of range: got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(example, int64(4))
	f.Add(chain(70), int64(1<<62))
	f.Fuzz(func(t *testing.T, text string, size int64) {
		p, err := Parse([]byte(text))
		if err != nil {
			if fault.KindOf(err) == "" {
				t.Fatalf("an error of no kind: %v", err)
			}
			return
		}
		if again, err := Load(p.Canonical()); err != nil || !bytes.Equal(again.Canonical(), p.Canonical()) {
			t.Fatalf("the canonical form %s is not stable: %v", p.Canonical(), err)
		}
		sizes := map[string]int64{}
		for name := range p.Inputs {
			sizes[name] = max(size, 0)
		}
		steps, _ := p.Plan(sizes)
		for _, step := range steps {
			if step.Size < 0 || step.Size > MaxBytes {
				t.Fatalf("%s has %d bytes", step.Name, step.Size)
			}
		}
	})
}
