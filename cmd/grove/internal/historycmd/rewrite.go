package historycmd

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var rewriteCommands = cli.Commands{rollbackCommand, renameCommand}

func rollbackCommand(app *cli.App) *cobra.Command {
	var keys selector
	var to string
	var ifLSN uint64
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "rollback s3://BUCKET[/PATH] --to REF",
		Short: "Restore a key, a folder or a bucket, in one commit",
		Long: `Make keys what they were at a past point, and delete those that were added since, in one commit.
The bucket's settings stay as they are. No content is moved and no history is erased, so a
rollback can itself be rolled back.` + "\n\n" + pathHelp + "\n\n" + refHelp,
		Example: `  grove rollback s3://builds --to 42 --dry-run
  grove rollback s3://builds/site/ --to 2026-12-20T04:00:00Z -m 'Undo the deploy'
  grove rollback s3://infra/prod.tfstate --exact --to 42 --if-lsn 57`,
		Args: cobra.ExactArgs(1),
	})
	dryRun := dryRunFlag(cmd)
	app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, selection, err := keys.parse(args[0])
		if err != nil {
			return err
		}
		if to == "" {
			return cli.Misuse(errors.New("a rollback needs --to REF"), "`grove log %s` shows the LSNs.", human.Quote(args[0]))
		}
		request := api.RollbackRequest{To: cli.ParseRef(to), Exact: keys.exact, DryRun: *dryRun}
		if cmd.Flags().Changed("if-lsn") {
			request.IfLSN = &ifLSN
		}
		return runCommit(app, "Rolling back", bucket, *dryRun, func() (model.Outcome, error) {
			call := api.Selecting(bucket, selection).WithMessage(cli.Message(cmd))
			return api.Rollback.Do(ctx, client, call, request)
		})
	})
	keys.addFlag(cmd)
	keys.addExactFlag(cmd)
	cmd.Flags().Uint64Var(&ifLSN, "if-lsn", 0, "commit only if the bucket is still at this `LSN`")
	cmd.Flags().StringVar(&to, "to", "", "the `REF` of the point to go back to")
	return cmd
}

func renameCommand(app *cli.App) *cobra.Command {
	var overwrite bool
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "rename s3://BUCKET/PATH s3://BUCKET/NEW",
		Short: "Rename a key or a folder, in one commit",
		Long: `Rename keys within a bucket, in one commit and without moving their content. It fails if a new
name is taken, unless you give --overwrite.` + "\n\n" + pathHelp,
		Example: `  grove rename s3://builds/staging/ s3://builds/v2/
  grove rename s3://builds/next.json s3://builds/latest.json --overwrite`,
		Args: cobra.ExactArgs(2),
	})
	dryRun := dryRunFlag(cmd)
	app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		from, fromErr := cli.ParseAddress(args[0])
		to, err := cli.ParseAddress(args[1])
		selection := model.SelectPath(from.Key)
		switch err := cmp.Or(fromErr, err); {
		case err != nil:
			return err
		case from.Bucket != to.Bucket:
			return cli.Advise(errors.New("a renaming stays within one bucket"), "A copy to another bucket moves no data either: try `aws s3 mv`.")
		case !selection.Path:
			to.Key = model.Folder(to.Key)
		case to.Key == model.Folder(to.Key):
			return cli.Advise(errors.New("the new name is a folder, and the old one is not"), "End both in a slash, or neither.")
		}
		return runCommit(app, "Renaming", from.Bucket, *dryRun, func() (model.Outcome, error) {
			call := api.Selecting(from.Bucket, selection).WithMessage(cli.Message(cmd))
			return api.Rename.Do(ctx, client, call, api.RenameRequest{To: to.Key, Overwrite: overwrite, DryRun: *dryRun})
		})
	})
	cmd.Flags().BoolVar(&overwrite, "overwrite", false, "replace keys that have the new names, rather than fail")
	return cmd
}
