// Package filescmd has the commands under "Files" in `grove --help`:
// those that carry files to and from a bucket, look at them and search them.
package filescmd

import "github.com/grove/grove/cmd/grove/internal/cli"

// Commands are those of this group.
var Commands = cli.Commands{publishCommand, getCommand, lsCommand, catCommand, findCommand}
