package spacecmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var budgetCommands = cli.Commands{budgetCommand}

func budgetCommand(app *cli.App) *cobra.Command {
	get := onBudget(app, &cobra.Command{
		Use: "get [s3://BUCKET]", Short: "Show the budget of a bucket or an account",
		Example: "  grove budget get s3://builds\n  grove budget get --account ci",
	}, 0, api.GetBudget, api.GetAccountBudget, noInput)
	remove := onBudget(app, &cobra.Command{
		Use: "remove [s3://BUCKET]", Short: "Lift the budget of a bucket or an account",
		Example: "  grove budget remove s3://builds\n  grove budget remove --account ci",
	}, 0, api.RemoveBudget, api.RemoveAccountBudget, noInput)
	return cli.Group("budget", "Limit the bytes that a bucket or an account retains", budgetSetCommand(app), get, remove)
}

func noInput([]string) (api.NoBody, error) { return nil, nil }

func budgetSetCommand(app *cli.App) *cobra.Command {
	var asked api.NewBudget
	cmd := onBudget(app, &cobra.Command{
		Use:   "set [s3://BUCKET] SIZE",
		Short: "Refuse writes past a size, or evict to stay within it",
		Long: `Limit the bytes that a bucket retains, or with --account all buckets of an account. History and
open uploads count too, and sizes are those before deduplication. Past the budget, writes are
refused, while reads and deletes go on.

With --evict, the bucket becomes a cache instead: it keeps no history, and makes room by
dropping the objects that were least recently used.

The command replaces the whole budget, so give --evict again when you resize a cache.`,
		Example: `  grove budget set s3://builds 500GiB
  grove budget set s3://cache 50GiB --evict --unused 14d
  grove budget set --account ci 2TiB`,
	}, 1, api.SetBudget, api.SetAccountBudget, func(args []string) (api.NewBudget, error) {
		if err := human.SizeFlag(&asked.Bytes).Set(args[0]); err != nil {
			return asked, fmt.Errorf("%q is no size: %w", args[0], err)
		}
		return asked, nil
	})
	cmd.Flags().BoolVar(&asked.Evict, "evict", false, "make the bucket a cache, which keeps no history and drops the least recently used objects")
	cmd.Flags().Var(human.PositiveDurationFlag(&asked.Unused), "unused", "with --evict, also drop the objects that were not used for this long")
	cmd.Flags().BoolVar(&asked.Confirm, "confirm", false, "with --evict, accept the loss of the history and of the objects that do not fit")
	return cmd
}

// onBudget makes a command take a bucket or --account, and then some further arguments.
func onBudget[In any](app *cli.App, cmd *cobra.Command, further int, ofBucket, ofAccount api.Value[In, model.Budget], input func([]string) (In, error)) *cobra.Command {
	var account string
	cmd.Flags().StringVar(&account, "account", "", "the `name` of an account, in place of a bucket")
	cmd.Args = cobra.RangeArgs(further, further+1)
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		if (len(args) > further) == (account != "") {
			return cli.Misuse(errors.New("it needs either s3://BUCKET or --account NAME"), "Usage: %s. See `%s --help`.", cmd.UseLine(), cmd.CommandPath())
		}
		route, call, subject := ofAccount, api.Call{}.With("account", account), "The account "+account
		if account == "" {
			bucket, err := cli.ParseBucket(args[0])
			if err != nil {
				return err
			}
			route, call, subject, args = ofBucket, api.On(bucket), "s3://"+bucket, args[1:]
		}
		in, err := input(args)
		if err != nil {
			return err
		}
		budget, err := route.Do(ctx, client, call, in)
		if err == nil {
			app.Result(budget, "%s %s.", subject, describeBudget(budget))
		}
		return err
	})
}

func describeBudget(b model.Budget) string {
	size := human.Size(b.Bytes)
	switch {
	case b.Bytes == 0:
		return "has no budget"
	case !b.Evict:
		return "has a budget of " + size + ", past which writes are refused"
	case b.Unused == 0:
		return "is a cache of " + size + ", which drops the least recently read objects"
	}
	return "is a cache of " + size + ", which drops the least recently read objects, and any that is unused for " + human.Duration(b.Unused)
}
