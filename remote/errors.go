package remote

import "github.com/grove/grove/internal/fault"

func errAbsent(key string) error { return fault.Absent.Errorf("the remote has no %s", key) }

func errLost(key string) error {
	return fault.Precondition.Errorf("the remote's %s was written by another", key)
}

func errTooLarge(key string, limit int64) error {
	return fault.TooLarge.Errorf("the remote's %s is over its limit of %d bytes", key, limit)
}

func errShort(key string, offset int64, length int) error {
	return fault.Corrupt.Errorf("the remote's %s ends before the %d bytes at offset %d", key, length, offset)
}
