package main

import (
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
		Version: currentVersion().String(),
	}
	root.SetVersionTemplate("{{.Version}}\n")
	type commands []func(*cli.App) *cobra.Command
	for _, section := range []struct {
		title    string
		commands commands
	}{
		{"Gateway", commands{serveCommand, envCommand, statusCommand, syncCommand, pullCommand}},
		{"History", commands{
			logCommand, diffCommand, watchCommand, forkCommand, forksCommand, mergeCommand, rollbackCommand, renameCommand, publishCommand,
		}},
		{"Search and releases", commands{findCommand, releaseCommand, aliasCommand, bundleCommand, composeCommand, receiptCommand}},
		{"Access", commands{accountCommand, keyCommand}},
		{"Space and safety", commands{retentionCommand, anchorCommand, pruneCommand, purgeCommand, repackCommand, verifyCommand, checkpointCommand}},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title + ":"})
		for _, command := range section.commands {
			cmd := command(app)
			cmd.GroupID = section.title
			root.AddCommand(cmd)
		}
	}
	root.AddCommand(versionCommand(app))
	return app.Root(root)
}
