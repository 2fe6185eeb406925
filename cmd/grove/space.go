package main

import (
	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

// spaceCommands returns the commands of retention, pruning, verification and checkpoints.
func spaceCommands(*cli.App) []*cobra.Command { return nil }
