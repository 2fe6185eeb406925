// Package releasecmd has the commands under "Releases and derived objects" in `grove --help`:
// those that freeze objects as releases, carry those to other stores, and derive objects from others.
package releasecmd

import "slices"

// Commands are those of this group. Each feature lists its own at the top of its file.
var Commands = slices.Concat(releaseCommands, derivedCommands)
