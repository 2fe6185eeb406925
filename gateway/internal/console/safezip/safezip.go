// Package safezip streams a zip archive that is safe to unpack, whatever its files are called. It has
// only plain files and folders, all within one folder, and none of them takes the place of another.
package safezip

import (
	"archive/zip"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"github.com/klauspost/compress/flate"
)

// NotesName is the file that lists what was renamed or left out, if anything was.
const NotesName = "NOTES ON THIS DOWNLOAD.txt"

// A Writer writes one archive.
type Writer struct {
	zip   *zip.Writer
	top   *folder
	notes strings.Builder
}

// NewWriter begins an archive whose one folder has this name.
func NewWriter(to io.Writer, name string) *Writer {
	w := &Writer{zip: zip.NewWriter(to), top: newFolder(Name(name) + "/")}
	w.top.take(NotesName)
	compressor, _ := flate.NewWriter(nil, flate.BestSpeed) // The level is valid.
	w.zip.RegisterCompressor(zip.Deflate, func(out io.Writer) (io.WriteCloser, error) {
		compressor.Reset(out)
		return compressor, nil
	})
	return w
}

// Create adds a file, to be written before the next call. An empty one whose path ends in a slash is a folder.
func (w *Writer) Create(path string, size int64, modified time.Time) (io.Writer, error) {
	steps, within := strings.Split(path, "/"), w.top
	for _, step := range steps[:len(steps)-1] {
		if within.folders[step] == nil {
			within.folders[step] = newFolder(within.take(step) + "/")
		}
		within = within.folders[step]
	}
	name, mode := within.path, fs.ModeDir|0o755
	if last := steps[len(steps)-1]; last != "" || size > 0 {
		name, mode = within.take(last), 0o644
	}
	if given := strings.TrimPrefix(name, w.top.path); given != path {
		fmt.Fprintf(&w.notes, "Renamed %q to %q.\n", path, given)
	}
	return w.create(name, mode, modified)
}

func (w *Writer) create(name string, mode fs.FileMode, modified time.Time) (io.Writer, error) {
	header := &zip.FileHeader{Name: name, Method: zip.Deflate, Modified: modified}
	header.SetMode(mode)
	return w.zip.CreateHeader(header)
}

// LeaveOut notes that a file is missing, and why.
func (w *Writer) LeaveOut(path, why string) { fmt.Fprintf(&w.notes, "Left out %q: %s\n", path, why) }

// Close ends the archive. One that is not closed cannot be taken for whole.
func (w *Writer) Close() error {
	if w.notes.Len() > 0 {
		file, err := w.create(w.top.path+NotesName, 0o644, time.Now())
		if err == nil {
			_, err = io.WriteString(file, w.notes.String())
		}
		if err != nil {
			return err
		}
	}
	return w.zip.Close()
}
