//go:build !linux

package testbed

import "syscall"

// DieWithParent asks for nothing, since only Linux offers it.
func DieWithParent() *syscall.SysProcAttr { return nil }
