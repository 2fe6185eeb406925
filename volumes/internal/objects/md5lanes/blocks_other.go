//go:build !amd64 || purego

package md5lanes

const haveLanes = false

func hashBlocks(*[4][lanes]uint32, *[lanes]*byte, int) { panic("this processor has no lanes") }
