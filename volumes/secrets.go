package volumes

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
)

var secretFormat = codec.Format{Name: "local secret", Magic: "GRVK", Version: 1}

// LocalSecret returns what SetLocalSecret kept, or nil.
func (s *Store) LocalSecret(name string) ([]byte, error) {
	path, err := s.secretPath(name)
	if err != nil {
		return nil, err
	}
	stored, err := disk.ReadFile(s.ledger.Options.FS, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	sealed, err := secretFormat.Unwrap(stored)
	if err != nil {
		return nil, err
	}
	return s.keys.DataKey.Derive("local secrets").Open(nil, sealed, []byte(name))
}

// SetLocalSecret keeps a value in a part of the data folder that only its owner
// can enter. It is never published.
func (s *Store) SetLocalSecret(name string, value []byte) error {
	files := s.ledger.Options.FS
	path, err := s.secretPath(name)
	if err == nil {
		err = disk.MakeDir(files, files.PathDir(path))
	}
	if err != nil {
		return err
	}
	sealed := s.keys.DataKey.Derive("local secrets").Seal(nil, value, []byte(name))
	return disk.WriteFile(files, path, secretFormat.Wrap(sealed))
}

func (s *Store) secretPath(name string) (string, error) {
	if name == "" || strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return "", fault.Invalid.Errorf("the name %q of a secret may hold only letters, digits and hyphens", name)
	}
	o := &s.ledger.Options
	return o.FS.PathJoin(o.Dir, "secrets", name), nil
}
