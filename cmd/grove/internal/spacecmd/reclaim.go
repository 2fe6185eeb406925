package spacecmd

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var reclaimCommands = cli.Commands{pruneCommand, purgeCommand, repackCommand}

func pruneCommand(app *cli.App) *cobra.Command {
	var o model.PruneOptions
	var confirm bool
	cmd := app.Command(&cobra.Command{
		Use:   "prune [s3://BUCKET] [--versions] [--confirm]",
		Short: "Forget the past that retention no longer keeps, and free the space",
		Long: `Print a plan: which past points of each bucket would be forgotten under its retention, which
stay and why, and how much space that frees. Nothing is removed without --confirm. With it, the
plan is made again and carried out while the gateway serves, which cannot be undone.

Every object and version that an ordinary S3 call shows stays, unless you give --versions. The
remote shrinks later, once the gateway's --grace has passed.`,
		Example: "  grove prune\n  grove prune --confirm\n  grove prune s3://builds --versions --confirm",
		Args:    cobra.MaximumNArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) (err error) {
		planRoute, confirmRoute := api.PlanPrune, api.Prune
		if len(args) > 0 {
			planRoute, confirmRoute = api.PlanBucketPrune, api.PruneBucket
			if o.Bucket, err = cli.ParseBucket(args[0]); err != nil {
				return err
			}
		}
		if confirm {
			done, err := showSteps(app, client, confirmRoute.Lines(ctx, client, api.On(o.Bucket), o))
			if err == nil {
				printPruned(app, done)
			}
			return err
		}
		plan, err := showSteps(app, client, planRoute.Lines(ctx, client, api.On(o.Bucket), o))
		if err == nil {
			app.Emit(plan)
			printPlan(app, plan)
		}
		return err
	})
	cmd.Flags().BoolVar(&confirm, "confirm", false, "carry the plan out")
	cmd.Flags().BoolVar(&o.Versions, "versions", false, "also remove noncurrent versions that are not locked, anchored or recent")
	cmd.Flags().BoolVar(&o.SkipLost, "skip-lost", false, "go on although some content is lost, and give up what is left of those objects")
	cmd.AddCommand(pruneHistoryCommand(app))
	return cmd
}

func printPruned(app *cli.App, done model.Cleanup) {
	app.Emit(done)
	for _, removal := range done.Removed {
		app.Text("s3://%s: removed %s.", removal.Bucket, describeRemoval(removal))
	}
	if len(done.Removed) == 0 {
		app.Text("No bucket had anything to forget.")
	}
	printSpace(app, done)
}

func describeRemoval(r model.Removal) string {
	var parts []string
	if r.Points > 0 {
		parts = append(parts, human.Count(r.Points, "point"))
	}
	if r.Versions > 0 {
		parts = append(parts, human.Count(r.Versions, "version"))
	}
	return strings.Join(parts, " and ")
}

func printPlan(app *cli.App, plan model.PrunePlan) {
	for _, b := range plan.Buckets {
		if !b.KeptUntil.IsZero() {
			app.Text("s3://%s (deleted)\n  stays  all of it, until %s", b.Bucket, human.Time(b.KeptUntil))
			printAwaited(app, b)
			continue
		}
		rule := "retention " + b.Retention.String()
		if b.Deleted {
			rule = "deleted"
		}
		app.Text("s3://%s (%s)", b.Bucket, rule)
		app.Text("  goes   %s of %s", human.Count(b.PointsGoing, "point"), cli.Items(int64(b.PointsGoing+b.PointsStaying)))
		if !b.Deleted {
			app.Text("  stays  LSN %d and later", b.KeptFrom)
		}
		printAwaited(app, b)
		for _, kept := range b.Kept {
			app.Text("  stays  LSN %d: %s", kept.LSN, strings.TrimSpace(string(kept.Reason)+" "+kept.Name))
		}
		if v := b.Versions; v != nil {
			app.Text("  goes   %s, %s", human.Count(v.Going, "noncurrent version"), human.Size(v.GoingBytes))
			app.Text("  stays  %d locked, %d anchored and %d recent", v.Locked, v.Anchored, v.Recent)
		}
	}
	if plan.StoredBytes > 0 {
		gain := human.Size(plan.LocalBytes) + " on the gateway's disk"
		if plan.RemoteBytes > 0 {
			gain += fmt.Sprintf(", and %s on the remote after the grace period", human.Size(plan.RemoteBytes))
		}
		app.Text("\nStored   %s, of which %s stay", human.Size(plan.StoredBytes), human.Size(plan.LiveBytes))
		app.Text("To gain  %s", gain)
		app.Text("To copy  %s", human.Size(plan.RewriteBytes))
	}
	for _, lost := range plan.Lost {
		app.Text("Lost     part of %s; see `grove verify`", lost)
	}
	app.Text("\nNothing was removed. Add --confirm to carry this out.")
}

func printAwaited(app *cli.App, b model.BucketPlan) {
	if b.Awaited != "" {
		app.Text("  stays  what the webhook %s has yet to be told", b.Awaited)
	}
}

func pruneHistoryCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use: "history", Short: "List the prunes, purges and repackings of all gateways", Example: "  grove prune history", Args: cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		table := app.Table("STARTED", "KIND", "BY", "FREED", "OUTCOME")
		return cli.List(table, api.PruneHistory.Lines(ctx, client, api.Call{}, nil), "Nothing has been pruned yet.", func(done model.Cleanup) []any {
			return []any{human.Time(done.Started), done.Kind, cmp.Or(done.Account, "(schedule)"), human.Size(max(done.FreedBytes, 0)), outcomeOf(done)}
		})
	})
}

func outcomeOf(done model.Cleanup) string {
	var parts []string
	if done.Kind == model.Purging {
		parts = append(parts, cli.Address{Bucket: done.Bucket, Key: done.Key}.String())
	}
	for _, removal := range done.Removed {
		parts = append(parts, removal.Bucket+": "+describeRemoval(removal))
	}
	if done.Deltas > 0 {
		parts = append(parts, human.Count(done.Deltas, "delta"))
	}
	if done.Opened > 0 {
		parts = append(parts, human.Count(int64(done.Opened), "opened archive"))
	}
	if done.DeletedSegments > 0 {
		parts = append(parts, human.Count(done.DeletedSegments, "segment")+" deleted from the remote")
	}
	if done.Ended.IsZero() {
		parts = append(parts, "running, or cut off")
	} else if done.Error != "" {
		parts = append(parts, "failed: "+done.Error)
	}
	return cmp.Or(strings.Join(parts, "; "), "-")
}

func repackCommand(app *cli.App) *cobra.Command {
	age := 7 * 24 * time.Hour
	cmd := app.Command(&cobra.Command{
		Use:   "repack [--older-than D]",
		Short: "Store old content as deltas against similar, newer content",
		Long: `Save space by storing old content as deltas against similar, newer content, under the same key
or another, where that saves a fifth or more. Similar gzip and zip archives are stored unpacked,
so that they share what is inside them; they are then slower to read. Clients get the same bytes
as before.

Content that is often read, or is in a release that an alias leads to, stays whole unless
--older-than is 0s. A gateway also repacks by itself, in the background.`,
		Example: "  grove repack\n  grove repack --older-than 0s",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		done, err := showSteps(app, client, api.Repack.Lines(ctx, client, api.Call{}, api.RepackRequest{OlderThan: age.Seconds()}))
		if err != nil {
			return err
		}
		if app.Result(done, "Stored %s as deltas.", human.Count(done.Deltas, "chunk")); done.Recompressed > 0 {
			app.Text("Compressed %s harder.", human.Count(done.Recompressed, "chunk"))
		}
		if done.Opened > 0 {
			app.Text("Opened %s.", human.Count(int64(done.Opened), "archive"))
		}
		if printSpace(app, done); done.Deltas+done.Recompressed == 0 && done.Opened == 0 && age > 0 {
			app.Text("Only content older than %s was considered; --older-than 0s takes everything.", human.Duration(age))
		}
		return nil
	})
	cmd.Flags().Var(human.DurationFlag(&age), "older-than", "repack only the content that is older than this")
	return cmd
}

// showSteps follows the reply to long work, with a bar for each step, and returns its result.
func showSteps[T any](app *cli.App, client *grove.Client, lines iter.Seq2[api.StepLine[T], error]) (T, error) {
	step := ""
	bar := app.Progress("Starting", cli.Items)
	defer func() { bar.Done() }()
	return api.AwaitSteps(client, lines, func(p model.CleanupProgress) {
		if p.Step != step && p.Step != "" {
			bar.Done()
			step, bar = p.Step, app.Progress(strings.ToUpper(p.Step[:1])+p.Step[1:], cli.Items)
		}
		bar.Set(p.Done, p.Total)
	})
}

// printSpace says what a prune, purge or repacking gained, and what it has left on the remote.
func printSpace(app *cli.App, done model.Cleanup) {
	switch {
	case done.FreedBytes > 0:
		app.Text("Freed %s on the gateway's disk.", human.Size(done.FreedBytes))
	case done.FreedBytes < 0:
		app.Text("The gateway's disk holds %s more.", human.Size(-done.FreedBytes))
	}
	if done.DeletedSegments > 0 {
		app.Text("Deleted %s from the remote.", human.Count(done.DeletedSegments, "segment"))
	}
	if done.WaitingUntil.IsZero() {
		return
	}
	waiting := "Dead content"
	if done.WaitingBytes > 0 {
		waiting = human.Size(done.WaitingBytes)
	}
	app.Text("%s stays on the remote until a `grove prune --confirm` after %s.", waiting, human.Time(done.WaitingUntil))
}
