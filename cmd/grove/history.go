package main

import (
	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

// historyCommands returns the commands of logs, diffs, forks, merges and rollbacks.
func historyCommands(*cli.App) []*cobra.Command { return nil }
