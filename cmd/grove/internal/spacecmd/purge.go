package spacecmd

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

func purgeCommand(app *cli.App) *cobra.Command {
	var deleted, confirm bool
	var id string
	cmd := app.Command(&cobra.Command{
		Use:   "purge s3://BUCKET[/KEY] [--deleted [--confirm]]",
		Short: "Erase a key from a bucket's whole history, or a deleted bucket",
		Long: `Erase every version and upload of one key from all of a bucket's history, and its bytes from the
gateway's disk. This happens at once, and cannot be undone. The remote loses the bytes at the
first prune after the grace period.

Forks, anchors, releases and other keys that have the same content keep it, and the command
lists them. A version under Object Lock stops the purge. If you have deleted buckets of that
name that are still kept, they lose the key too.

With --deleted and no KEY, list the deleted buckets of that name that are still kept, and with
--confirm erase them. That never touches a live bucket, nor another account's unless you give
its --id.`,
		Example: "  grove purge s3://config/prod/.env\n  grove purge s3://scratch --deleted --confirm",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		if deleted {
			return purgeDeleted(ctx, app, client, args[0], id, confirm)
		} else if confirm || id != "" {
			return cli.Misuse(errors.New("--confirm and --id go with --deleted"), "The purge of a key needs neither.")
		}
		address, err := cli.ParseObject(args[0])
		if err != nil {
			return err
		}
		purged, err := showSteps(app, client, api.Purge.Lines(ctx, client, api.On(address.Bucket).With("key", address.Key), nil))
		if err != nil {
			return err
		}
		app.Result(purged, "Purged %s from the bucket's history.", address)
		for _, b := range purged.FromDeleted {
			app.Text("That includes the s3://%s that was deleted at %s.", b.Name, human.Time(b.Deleted))
		}
		printSpace(app, purged.Cleanup)
		if !purged.Erased {
			app.Text("A running request was using some of its segments; the next `grove prune --confirm` rewrites them.")
		}
		printHolders(app, purged.Holders)
		return nil
	})
	cmd.Flags().BoolVar(&deleted, "deleted", false, "purge the deleted buckets of this name, rather than a key")
	cmd.Flags().StringVar(&id, "id", "", "with --deleted, take only the bucket with this `ID`, as grove status shows it")
	cmd.Flags().BoolVar(&confirm, "confirm", false, "with --deleted, erase the buckets rather than list them")
	return cmd
}

func purgeDeleted(ctx context.Context, app *cli.App, client *grove.Client, arg, id string, confirm bool) error {
	bucket, err := cli.ParseBucket(arg)
	if err != nil {
		return err
	}
	call := api.On(bucket).With("id", id)
	if !confirm {
		table := app.Table("BUCKET", "ID", "OWNER", "DELETED", "KEPT UNTIL")
		err := cli.List(table, api.PlanPurgeDeleted.Lines(ctx, client, call, nil), "", func(b model.DeletedBucket) []any {
			return []any{b.Name, b.ID, b.Owner, human.Time(b.Deleted), human.Time(b.KeptUntil)}
		})
		if err == nil {
			app.Text("\nNothing was removed. Add --confirm to erase these, with their history and anchors.")
		}
		return err
	}
	done, err := showSteps(app, client, api.PurgeDeleted.Lines(ctx, client, call, nil))
	if err == nil {
		app.Result(done, "Purged the deleted s3://%s. Its forks keep what they began with.", bucket)
		printSpace(app, done)
	}
	return err
}

func printHolders(app *cli.App, holders []model.Holder) {
	if len(holders) == 0 {
		return
	}
	app.Text("\nIts content is still held by:")
	for _, h := range holders {
		switch {
		case h.Kind == model.HeldByDeleted && h.Bucket == "":
			app.Text("  some deleted bucket that your key cannot see")
		case h.Kind == model.HeldByDeleted:
			app.Text("  the deleted s3://%s, until `grove purge s3://%[1]s --deleted --id %s --confirm`", h.Bucket, h.Name)
		case h.Name == "" && h.Bucket != "":
			app.Text("  a key of s3://%s that your key cannot see", h.Bucket)
		case h.Name == "":
			app.Text("  some %s that your key cannot see", h.Kind)
		case h.Kind == model.HeldByFork || h.Kind == model.HeldByKey:
			app.Text("  the %s s3://%s/%s", h.Kind, h.Bucket, h.Name)
		case h.Kind == model.HeldByDamaged:
			app.Text("  perhaps the damaged log files in %s", h.Name)
		case h.Bucket == "":
			app.Text("  the %s %s", h.Kind, h.Name)
		default:
			app.Text("  the %s %s of s3://%s", h.Kind, h.Name, h.Bucket)
		}
	}
	app.Text("Purge those keys and remove the rest; then purge this key again.")
}
