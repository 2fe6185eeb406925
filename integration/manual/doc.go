// Package manual has no code but the tests that hold the README, the guide and the
// deployment files to the built binary, and to the programs that read those files.
package manual
