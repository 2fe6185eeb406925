package releasecmd

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/cmd/grove/internal/trust"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

func aliasCommand(app *cli.App) *cobra.Command {
	return cli.Group("alias", "Move a name, such as stable, from release to release",
		aliasSetCommand(app), aliasListCommand(app), aliasLogCommand(app), aliasRemoveCommand(app))
}

// expectFlag adds --expect. Its value is nil unless the flag is given, since an empty one has a meaning.
func expectFlag(cmd *cobra.Command) func() *string {
	expect := cmd.Flags().String("expect", "", "fail unless the alias now leads to this `RELEASE`; with '', fail if the alias exists")
	return func() *string {
		if !cmd.Flags().Changed("expect") {
			return nil
		}
		return expect
	}
}

func aliasSetCommand(app *cli.App) *cobra.Command {
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "set s3://BUCKET ALIAS RELEASE",
		Short: "Point an alias at a release, in one commit",
		Long: `Point an alias at a release, in one commit, and make the alias if it is new. Any S3 client then
reads the release as the bucket BUCKET--at-ALIAS.

With --trust, the alias remembers those keys, and from then on moves only to releases that one
of them has signed.`,
		Example: "  grove alias set s3://builds stable v1.4 --expect v1.3\n  aws s3 sync s3://builds--at-stable .",
		Args:    cobra.ExactArgs(3),
	})
	expect, keys := expectFlag(cmd), trust.Flag(cmd)
	return onBucket(app, cmd, func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		alias, err := api.SetAlias.Do(ctx, client, call.With("name", args[0]), api.AliasChange{Release: args[1], Expect: expect(), Trust: *keys})
		if err == nil {
			app.Result(alias, "%s leads to %s, %s.", alias.Name, alias.Release, alias.ID)
		}
		return err
	})
}

func aliasListCommand(app *cli.App) *cobra.Command {
	return onBucket(app, &cobra.Command{
		Use:     "list s3://BUCKET",
		Short:   "List a bucket's aliases",
		Example: "  grove alias list s3://builds",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, call api.Call, _ []string) error {
		table := app.Table("ALIAS", "RELEASE", "ID", "TRUSTS")
		aliases := client.Aliases(ctx, call.Bucket)
		return cli.List(table, aliases, "The bucket has no aliases. `grove alias set` makes one.", func(alias model.Alias) []any {
			var keys []string
			for _, id := range alias.Trust {
				keys = append(keys, human.ShortID(id))
			}
			return []any{alias.Name, alias.Release, human.ShortID(alias.ID), strings.Join(keys, ",")}
		})
	})
}

func aliasRemoveCommand(app *cli.App) *cobra.Command {
	cmd := cli.WithMessage(&cobra.Command{
		Use:     "remove s3://BUCKET ALIAS",
		Short:   "Remove an alias, and leave its release",
		Example: "  grove alias remove s3://builds beta",
		Args:    cobra.ExactArgs(2),
	})
	expect := expectFlag(cmd)
	return onBucket(app, cmd, func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		alias, err := client.RemoveAlias(ctx, call.Bucket, args[0], grove.AliasOptions{Expect: expect(), Message: call.Message})
		if err == nil {
			app.Result(alias, "Removed the alias %s, which led to %s.", alias.Name, alias.Release)
		}
		return err
	})
}

func aliasLogCommand(app *cli.App) *cobra.Command {
	var limit uint32
	cmd := &cobra.Command{
		Use:   "log s3://BUCKET [ALIAS]",
		Short: "Show who moved an alias, from what to what",
		Long: `Show the moves of one alias, or of all aliases of a bucket, newest first. No prune removes this
record.`,
		Example: "  grove alias log s3://builds stable -n 5",
		Args:    cobra.RangeArgs(1, 2),
	}
	cmd.Flags().Uint32VarP(&limit, "limit", "n", 0, "show at most this `number` of commits")
	return onBucket(app, cmd, func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		var alias string
		if len(args) > 0 {
			alias = args[0]
		}
		table := app.Table("LSN", "TIME", "MOVE", "BY", "MESSAGE")
		return cli.List(table, client.AliasLog(ctx, call.Bucket, alias, int(limit)), "No such move is on record.", func(c model.Commit) []any {
			var moves []string
			for _, name := range c.Names {
				moves = append(moves, human.NameChange(name))
			}
			title, _, _ := strings.Cut(c.Message, "\n")
			return []any{c.LSN, human.Time(c.Time), strings.Join(moves, "; "), human.Author(c), title}
		})
	})
}
