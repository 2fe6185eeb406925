package main

import (
	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

// releaseCommands returns the commands of releases, bundles and derived objects.
func releaseCommands(*cli.App) []*cobra.Command { return nil }
