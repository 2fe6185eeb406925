package textfile

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/grove/grove/internal/fault"
)

func TestEncodingsReadAlike(t *testing.T) {
	const text = "{\"naïve\": \"🌳\"}\r\n"
	saved := []string{text, byteOrderMark + text}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
			if err != nil {
				t.Fatal(err)
			}
			saved = append(saved, encoded)
		}
	}
	for _, data := range saved {
		if got, err := Decode([]byte(data)); err != nil || string(got) != text {
			t.Errorf("%q is read as %q, %v", data, got, err)
		}
	}
}

func TestOtherBytesAreRefusedByLine(t *testing.T) {
	for data, want := range map[string]string{
		"a\ncaf\xe9":                    "line 2 holds the byte 0xE9",
		"\xff\xfea\x00\n\x00b":          "line 2 holds half",
		"\xff\xfe\x00\xd8a\x00":         "line 1 holds half",
		"\xff\xfe\x00\x00a\x00\x00\x00": "line 1 holds the byte 0x00",
	} {
		if _, err := Decode([]byte(data)); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v; want %q", data, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xfe\xff\xd8\x3c\xdf\x33"))
	f.Add([]byte(byteOrderMark + "text"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err != nil {
			return
		}
		if again, err := Decode(text); err != nil || string(again) != string(text) || !utf8.Valid(text) {
			t.Errorf("%q is read as %q, and that as %q, %v", data, text, again, err)
		}
	})
}
