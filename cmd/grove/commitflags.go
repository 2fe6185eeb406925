package main

import "github.com/spf13/cobra"

// committing gives a command the flag that messageOf reads.
func committing(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringP("message", "m", "", "the commit's `message`, which the log shows")
	return cmd
}

func messageOf(cmd *cobra.Command) string {
	message, _ := cmd.Flags().GetString("message") // A command that commits nothing has none.
	return message
}

func dryRunFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("dry-run", false, "list what would change, and change nothing")
}
