package main

import (
	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

// accessCommands returns the commands of accounts and keys.
func accessCommands(*cli.App) []*cobra.Command { return nil }
