//go:build !linux

package testbed

import "syscall"

// dieWithParent asks for nothing, since only Linux offers it.
func dieWithParent() *syscall.SysProcAttr { return nil }
