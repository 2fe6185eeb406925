package releasecmd

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// openInput opens a file, or stdin for "-". The size is -1 unless it is a regular file.
func openInput(path string) (file *os.File, size int64, err error) {
	if path == "-" {
		return os.Stdin, -1, nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, 0, err
	case info.IsDir():
		return nil, 0, fmt.Errorf("%s is a folder, not a file", path)
	case info.Mode().IsRegular():
		size = info.Size()
	default:
		size = -1
	}
	file, err = os.Open(path)
	return file, size, err
}

// openCopy is openInput for bytes that must be read twice, and must not change in between.
func openCopy(path string) (*os.File, int64, error) {
	file, _, err := openInput(path)
	if err != nil {
		return nil, 0, err
	}
	defer file.Close()
	return spool(func(to io.Writer) error {
		_, err := io.Copy(to, file)
		return err
	})
}

// spool returns a temporary file that has no name, with what write gives it, ready to be read.
func spool(write func(io.Writer) error) (file *os.File, size int64, err error) {
	if file, err = os.CreateTemp("", "grove-"); err != nil {
		return nil, 0, err
	}
	if err = cmp.Or(os.Remove(file.Name()), write(file)); err == nil {
		size, err = file.Seek(0, io.SeekCurrent)
	}
	if _, rewindErr := file.Seek(0, io.SeekStart); err != nil || rewindErr != nil {
		return nil, 0, errors.Join(err, rewindErr, file.Close())
	}
	return file, size, nil
}

// replaceFile leaves the path as it was unless write succeeds.
func replaceFile(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file; name one, or use --output - and redirect stdout", path)
	}
	file, err := os.OpenFile(filepath.Join(filepath.Dir(path), ".grove-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	if err = cmp.Or(write(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}
