package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// spaceCommands returns the commands that say what is kept, and those that remove the rest.
func spaceCommands(app *cli.App) []*cobra.Command {
	return []*cobra.Command{retentionCommand(app), anchorCommand(app), pruneCommand(app), purgeCommand(app), repackCommand(app)}
}

// withSteps shows a bar for each step of some long work.
func withSteps[T any](app *cli.App, work func(func(model.ChoreProgress)) (T, error)) (T, error) {
	step := "starting"
	bar := app.Progress(step, cli.Items)
	defer func() { bar.Done() }()
	return work(func(p model.ChoreProgress) {
		if p.Step != step {
			bar.Done()
			step, bar = p.Step, app.Progress(human.Safe(p.Step), cli.Items)
		}
		bar.Set(p.Done, p.Total)
	})
}

// printSpace says what a chore gained, and what it has left on the remote.
func printSpace(app *cli.App, done model.Chore) {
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

func purgeCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "purge s3://BUCKET/KEY",
		Short: "Erase a key from a bucket's whole history",
		Long: `Erase every version and upload of one key from all points of a bucket's history, and
its bytes from the gateway's disk. This cannot be undone. Forks, anchors, releases and
other keys keep what they have, and are named. A locked version stops the purge.`,
		Example: "  grove purge s3://config/prod/.env",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *api.Client, args []string) error {
		address, err := cli.ParseAddress(args[0])
		if err != nil {
			return err
		}
		if address.Key == "" {
			return cli.Advise(errors.New("a purge needs a key"), "Give one, as in s3://%s/KEY.", address.Bucket)
		}
		purged, err := withSteps(app, func(progress func(model.ChoreProgress)) (model.Purged, error) {
			return client.Purge(ctx, address.Bucket, address.Key, progress)
		})
		if err != nil {
			return err
		}
		app.Result(purged, "Purged %s from the bucket's history.", address)
		printSpace(app, purged.Chore)
		if !purged.Erased {
			app.Text("A running request was using some of its segments; the next `grove prune --confirm` rewrites them.")
		}
		printHolders(app, purged.Holders)
		return nil
	})
}

func printHolders(app *cli.App, holders []model.Holder) {
	if len(holders) == 0 {
		return
	}
	app.Text("\nIts content is still held by:")
	for _, h := range holders {
		switch {
		case h.Name == "":
			app.Text("  some %s that your key cannot see", h.Kind)
		case h.Kind == model.HeldByFork || h.Kind == model.HeldByKey:
			app.Text("  the %s s3://%s/%s", h.Kind, h.Bucket, h.Name)
		case h.Bucket == "":
			app.Text("  the %s %s", h.Kind, h.Name)
		default:
			app.Text("  the %s %s of s3://%s", h.Kind, h.Name, h.Bucket)
		}
	}
	app.Text("Purge those keys and remove the rest; then purge this key again.")
}

func repackCommand(app *cli.App) *cobra.Command {
	age := 7 * 24 * time.Hour
	cmd := app.Command(&cobra.Command{
		Use:   "repack [--older-than D]",
		Short: "Store old content as deltas against similar, newer content",
		Long: `Store old content as deltas against similar, newer content, under the same key or
another, where that saves a fifth or more. Nothing that a bucket shows changes, and the
newest of each kind stays whole.`,
		Example: "  grove repack\n  grove repack --older-than 0s",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *api.Client, _ []string) error {
		done, err := withSteps(app, func(progress func(model.ChoreProgress)) (model.Chore, error) {
			return client.Repack(ctx, api.RepackRequest{OlderThan: age.Seconds()}, progress)
		})
		if err != nil {
			return err
		}
		app.Result(done, "Stored %s as deltas.", human.Count(done.Deltas, "chunk"))
		if printSpace(app, done); done.Deltas == 0 && age > 0 {
			app.Text("Only content older than %s was considered; --older-than 0s takes everything.", human.Duration(age))
		}
		return nil
	})
	cmd.Flags().Var(human.DurationFlag(&age), "older-than", "leave whole what was written within this time")
	return cmd
}
