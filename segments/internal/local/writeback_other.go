//go:build !linux

package local

import "github.com/cockroachdb/pebble/v2/vfs"

// startWriteback does nothing: only Linux can start a write without waiting for it.
func startWriteback(vfs.File, int64, int64) {}
