package main

import "github.com/spf13/cobra"

// commitFlags are those of the commands that make one commit.
type commitFlags struct {
	message string
	dryRun  bool
}

func (f *commitFlags) addMessage(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.message, "message", "m", "", "the commit's `message`, which the log shows")
}

func (f *commitFlags) add(cmd *cobra.Command) {
	f.addMessage(cmd)
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "list what would change, and change nothing")
}

// committing gives a command the flag that messageOf reads.
func committing(cmd *cobra.Command) *cobra.Command {
	new(commitFlags).addMessage(cmd)
	return cmd
}

func messageOf(cmd *cobra.Command) string {
	message, _ := cmd.Flags().GetString("message") // A command that commits nothing has none.
	return message
}
