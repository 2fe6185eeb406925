package main

import (
	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

// searchCommands returns the commands of queries.
func searchCommands(*cli.App) []*cobra.Command { return nil }
