package historycmd

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var forkCommands = cli.Commands{forkCommand, forksCommand, mergeCommand}

func parseTwoBuckets(args []string) (first, second string, err error) {
	first, firstErr := cli.ParseBucket(args[0])
	second, err = cli.ParseBucket(args[1])
	return first, second, cmp.Or(firstErr, err)
}

func forkCommand(app *cli.App) *cobra.Command {
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "fork s3://BUCKET[--at-REF] s3://NEW",
		Short: "Branch a bucket, now or at any past point",
		Long: `Make a new bucket that starts with all the objects and versions of another, as it is now or as
it was at a past point. No content is copied, so this takes the same time for any size.

From then on the two change apart, and the fork outlives its parent. It starts private: it takes
no policy, ACLs, lifecycle rules or notifications.`,
		Example: `  grove fork s3://builds s3://builds-pr-17
  grove fork s3://builds--at-42 s3://builds-before`,
		Args: cobra.ExactArgs(2),
	})
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		source, name, err := parseTwoBuckets(args)
		if err != nil {
			return err
		}
		forked, err := client.Fork(ctx, source, name, cli.Message(cmd))
		if err == nil {
			app.Result(forked, "Forked s3://%s at LSN %d as s3://%s.", forked.Source.Bucket, forked.Source.LSN, forked.Bucket)
		}
		return err
	})
}

func forksCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "forks s3://BUCKET",
		Short: "Show a bucket's family of forks",
		Long: `Show the buckets that are related to this one by forking, as a tree, with the LSN of its parent
at which each was forked.`,
		Example: "  grove forks s3://builds",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, err := cli.ParseBucket(args[0])
		if err != nil {
			return err
		}
		children := map[string][]model.Relative{}
		for relative, err := range api.ListForks.Lines(ctx, client, api.On(bucket), nil) {
			if err != nil {
				return err
			}
			parent := cmp.Or(relative.Parent, new(model.Provenance)).Bucket
			children[parent] = append(children[parent], relative)
		}
		table := app.Table("BUCKET", "FORKED AT", "LSN", "OBJECTS", "CREATED")
		printFamily(table, children, "", "")
		table.Flush()
		return nil
	})
}

func printFamily(table *cli.Table, children map[string][]model.Relative, parent, indent string) {
	for _, r := range children[parent] {
		at := "-"
		if r.Parent != nil {
			at = fmt.Sprint(r.Parent.LSN)
		}
		table.Row(r, indent+r.Bucket, at, r.LSN, cli.Items(r.Objects), human.Time(r.Created))
		printFamily(table, children, r.Bucket, indent+"  ")
	}
}

func mergeCommand(app *cli.App) *cobra.Command {
	var prefer string
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "merge s3://SOURCE[--at-REF] s3://TARGET",
		Short: "Bring a fork's changes into a bucket, in one commit",
		Long: `Bring into TARGET the keys that SOURCE has changed since the two were forked or last merged, in
one commit. Only current versions are merged, and no settings.

If both buckets changed a key in different ways, nothing is merged, the conflicts are listed and
the command fails, unless --prefer says which side wins.`,
		Example: `  grove merge s3://builds-pr-17 s3://builds --dry-run
  grove merge s3://builds-pr-17 s3://builds --prefer source -m 'Ship 17'`,
		Args: cobra.ExactArgs(2),
	})
	dryRun := dryRunFlag(cmd)
	app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		source, target, err := parseTwoBuckets(args)
		if err != nil {
			return err
		}
		options := grove.MergeOptions{Prefer: prefer, DryRun: *dryRun, Message: cli.Message(cmd)}
		progress := app.Progress("Merging", cli.Items)
		outcome, err := client.Merge(ctx, source, target, options)
		progress.Done()
		if api.CodeOf(err) == api.ConflictCode {
			options.DryRun = true
			if outcome, _ = client.Merge(ctx, source, target, options); outcome.ConflictCount == 0 {
				return err // The refusal names the first of them.
			}
			outcome = model.Outcome{LSN: outcome.LSN, ConflictCount: outcome.ConflictCount, Conflicts: outcome.Conflicts}
		} else if err != nil {
			return err
		}
		app.Emit(outcome)
		for _, c := range outcome.Conflicts {
			app.Text("conflict  %s  (%s in the source, %s in the target)", c.Key, c.Source, c.Target)
		}
		app.PrintRest("", outcome.ConflictCount, len(outcome.Conflicts))
		if err == nil {
			app.PrintOutcome(target, outcome, *dryRun)
		}
		if outcome.ConflictCount > 0 && prefer == "" {
			return cli.Advise(fmt.Errorf("%s; nothing was merged", human.Count(outcome.ConflictCount, "conflict")),
				"Make those keys agree, or merge with --prefer source or --prefer target.")
		}
		return nil
	})
	cmd.Flags().StringVar(&prefer, "prefer", "", "the side that wins conflicts: `source|target`")
	return cmd
}
