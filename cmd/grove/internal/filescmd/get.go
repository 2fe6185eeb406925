package filescmd

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/filescmd/download"
	"github.com/grove/grove/cmd/grove/internal/tree"
	"github.com/grove/grove/cmd/grove/internal/trust"
	grove "github.com/grove/grove/s3api/client"
)

func getCommand(app *cli.App) *cobra.Command {
	var options tree.Options
	cmd := &cobra.Command{
		Use:   "get s3://BUCKET[/PATH] DIR",
		Short: "Download a folder, a release or a file, and check every byte",
		Long: `Download the files that DIR lacks or that differ there, and check each against its hash. Of a
changed file, only the parts that DIR lacks are fetched. Modes, links and empty folders that
grove publish --preserve recorded are restored.

PATH is a folder or, if there is no such folder, one key. BUCKET may be a view, such as
builds--at-stable. An alias is resolved once, so all files are of one release.

If the command is interrupted, run it again, and it goes on where it stopped.`,
		Example: `  grove get s3://builds/site ./site --delete
  grove get s3://builds--at-stable /srv/app --atomic
  grove get s3://builds--at-42/site/index.html .`,
		Args: cobra.ExactArgs(2),
	}
	options.AddFlags(cmd)
	cmd.Flags().BoolVar(&options.Whole, "whole", false, "fetch changed files whole, not only their changed parts; quicker on a very fast link")
	keys := trust.Flag(cmd)
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		from, err := cli.ParseAddress(args[0])
		if err != nil {
			return err
		}
		source, err := download.Open(ctx, client, from)
		if err != nil {
			return err
		}
		if err := source.CheckTrust(*keys); err != nil {
			return err
		}
		if source.IsOneKey && options.Removes() {
			return cli.Advise(fmt.Errorf("%s is one key, and not a folder", from), "--delete and --atomic would remove all else in %s. Leave them out.", args[1])
		}
		if options.Atomic {
			if err := source.CheckSteady(ctx); err != nil {
				return err
			}
		}
		return options.Run(ctx, app, source, args[1])
	})
}
