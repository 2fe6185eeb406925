package safezip

import (
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"strings"
	"testing"
	"time"
)

func TestEveryFileGetsASafeNameOfItsOwn(t *testing.T) {
	long := strings.Repeat("é", 200)
	files := [][2]string{
		{"plain/ü.txt", "plain/ü.txt"},
		{"../../up", ".._/.._/up"},
		{"/root", "_/root"},
		{"a/./b", "a/._/b"},
		{`..\..\C:x`, ".._.._C_x"},
		{"a", "a (2)"},
		{"A/b", "A (3)/b"},
		{"a (2)", "a (2) (2)"},
		{"plain/u\u0308.TXT", "plain/u\u0308 (2).TXT"},
		{"plain/", "plain/_"},
		{"nul.txt", "_nul.txt"},
		{"end. ", "end. _"},
		{"line\nend\u202e", "line_end_"},
		{long + "1.png", long[:236] + ".png"},
		{long + "2.png", long[:236] + " (2).png"},
		{NotesName, "NOTES ON THIS DOWNLOAD (2).txt"},
	}
	var archive bytes.Buffer
	w := NewWriter(&archive, "..")
	for _, file := range files {
		content, err := w.Create(file[0], int64(len(file[0])), time.Now())
		if err != nil {
			t.Fatal(err)
		}
		_, _ = io.WriteString(content, file[0])
	}
	if _, err := w.Create("empty/", 0, time.Now()); err != nil {
		t.Fatal(err)
	}
	w.LeaveOut("secret", "Access Denied")
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}

	unpacked, err := zip.NewReader(bytes.NewReader(archive.Bytes()), int64(archive.Len()))
	if err != nil || len(unpacked.File) != len(files)+2 {
		t.Fatal(unpacked, err)
	}
	for i, file := range files {
		name := ".._/" + file[1]
		if content, err := fs.ReadFile(unpacked, name); unpacked.File[i].Name != name || unpacked.File[i].Mode() != 0o644 || string(content) != file[0] {
			t.Errorf("%q became %q with %q (%v), want %q", file[0], unpacked.File[i].Name, content, err, name)
		}
	}
	if info, err := fs.Stat(unpacked, ".._/empty"); err != nil || !info.IsDir() {
		t.Errorf("an empty folder became %v (%v)", info, err)
	}
	notes, _ := fs.ReadFile(unpacked, ".._/"+NotesName)
	if text := string(notes); strings.Count(text, "Renamed") != len(files)-1 || !strings.Contains(text, `Left out "secret": Access Denied`) {
		t.Errorf("the notes are:\n%s", text)
	}
}
