package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

func rootCommand(app *cli.App) *cobra.Command {
	root := &cobra.Command{
		Use:   "grove",
		Short: "An S3 server that remembers everything and stores it once",
		Example: `  grove serve                # in one terminal
  eval "$(grove env)"        # in another
  aws s3 mb s3://builds
  grove status`,
		Version:       currentVersion().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(app.Out)
	root.SetErr(app.Err)
	root.SetFlagErrorFunc(misuse)
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Gateway", []*cobra.Command{serveCommand(app), envCommand(app), statusCommand(app), syncCommand(app), pullCommand(app)}},
		{"History", historyCommands(app)},
		{"Search and releases", slices.Concat(searchCommands(app), releaseCommands(app))},
		{"Access", accessCommands(app)},
		{"Space and safety", append(spaceCommands(app), verifyCommand(app), checkpointCommand(app))},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, cmd := range group.commands {
			cmd.GroupID = group.title
			root.AddCommand(cmd)
		}
	}
	root.AddCommand(versionCommand(app))
	explainMisuse(root)
	return root
}

func misuse(cmd *cobra.Command, err error) error {
	return cli.Advise(err, "Usage: %s. See `%s --help`.", cmd.UseLine(), cmd.CommandPath())
}

// explainMisuse makes wrong arguments show the usage, and a misspelt subcommand an error rather than help.
func explainMisuse(cmd *cobra.Command) {
	if check := cmd.Args; check != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if err := check(cmd, args); err != nil {
				return misuse(cmd, err)
			}
			return nil
		}
	}
	if !cmd.Runnable() {
		cmd.Args, cmd.SuggestionsMinimumDistance = cobra.ArbitraryArgs, 2
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			err := fmt.Errorf("there is no command %q", cmd.CommandPath()+" "+args[0])
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return cli.Advise(err, "Did you mean `%s %s`?", cmd.CommandPath(), near[0])
			}
			return cli.Advise(err, "`%s --help` lists the commands.", cmd.CommandPath())
		}
	}
	for _, child := range cmd.Commands() {
		explainMisuse(child)
	}
}
