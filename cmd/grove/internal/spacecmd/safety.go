package spacecmd

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/checkpoint"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var safetyCommands = cli.Commands{verifyCommand, checkpointCommand}

func verifyCommand(app *cli.App) *cobra.Command {
	var options model.VerifyOptions
	cmd := app.Command(&cobra.Command{
		Use:   "verify",
		Short: "Check every chunk, commit and reference, and repair damage",
		Long: `Read and check all that the gateway's disk holds, or with --remote all that the remote holds,
while the gateway serves. Each damaged file is listed, with the objects that it affects.
--repair mends the disk from the remote, or with --remote the remote from the disk. The command
fails if damage is left.

If a bucket's log is damaged and no remote has those commits, it cannot be mended, and the
bucket may not be served. As a last resort, --repair --discard-damaged cuts the log at the
damage and recovers what it can from the index. It lists the commits that it gives up, and keeps
the damaged files in the data folder.

With --remote, that does the same for a log of which the remote has lost a part. Start every
other gateway first, since one that has the missing commits publishes them again.`,
		Example: "  grove verify\n  grove verify --repair\n  grove verify --remote --repair",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		return verify(ctx, app, client, options)
	})
	cmd.Flags().BoolVar(&options.Remote, "remote", false, "check the remote rather than the gateway's disk")
	cmd.Flags().BoolVar(&options.Repair, "repair", false, "mend damage from a sound copy, on the remote or on the gateway's disk")
	cmd.Flags().BoolVar(&options.DiscardDamaged, "discard-damaged", false, "with --repair, give up commits of which there is no sound copy")
	return cmd
}

func verify(ctx context.Context, app *cli.App, client *grove.Client, options model.VerifyOptions) error {
	progress := app.Progress("Verifying", cli.Bytes)
	defer progress.Done()
	var found []*model.Damage
	var sum *model.Verified
	var failure error
	for event, err := range api.Verify.Lines(ctx, client, api.Call{}, options) {
		switch failure = err; {
		case event.Progress != nil:
			progress.Set(event.Progress.Done, event.Progress.Total)
		case event.Damage != nil:
			found = append(found, event.Damage)
		default:
			sum = event.Verified
		}
	}
	progress.Done()
	for _, damage := range found {
		app.Result(damage, "%-8s %s: %s", describeOutcome(damage), describeDamage(damage), damage.Problem)
	}
	if sum == nil {
		return fmt.Errorf("the verification did not finish: %w", cmp.Or(failure, io.ErrUnexpectedEOF))
	}
	app.Result(sum, "Checked %s in %s, %s and %s: %d damaged, %d repaired.", human.Size(sum.Bytes), human.Count(sum.Segments, "segment"),
		human.Count(sum.Logs, "log"), human.Count(sum.References, "reference"), sum.Damaged, sum.Repaired)
	if sum.Damaged == 0 {
		return nil
	}
	advice := "Run it again with --repair to mend that from a sound copy."
	switch hasLog := slices.ContainsFunc(found, func(d *model.Damage) bool { return d.Kind == model.DamagedLog && !d.Repaired }); {
	case options.Repair && hasLog && options.Remote && !options.DiscardDamaged:
		advice = "This gateway has no sound copy. Start one that has, or add --discard-damaged to go on without the commits that the remote has lost."
	case options.Repair && hasLog && !options.DiscardDamaged:
		advice = "No sound copy was found. Restore a checkpoint, or add --discard-damaged to go on without the commits that cannot be regained."
	case options.Repair && !slices.ContainsFunc(found, func(d *model.Damage) bool { return d.Kind != model.DamagedSegment && !d.Repaired }):
		advice = "No object needs the damaged bytes. The next prune, or the daily upkeep, replaces the segment."
	case options.Repair:
		advice = "No sound copy was found. Restore a checkpoint, or upload the objects named above again."
	}
	return cli.Advise(fmt.Errorf("found damage in %s", human.Count(sum.Damaged, "place")), "%s", advice)
}

func describeOutcome(d *model.Damage) string {
	switch {
	case !d.Repaired:
		return "DAMAGED"
	case d.Discarded:
		return "CUT"
	}
	return "repaired"
}

func describeDamage(d *model.Damage) string {
	words := []string{strings.TrimSpace(string(d.Kind) + " " + d.Name)}
	if d.Bucket != "" {
		words = append(words, "of", strings.TrimSuffix("s3://"+d.Bucket+"/"+d.Key, "/"))
	}
	if d.VersionID != "" {
		words = append(words, fmt.Sprintf("(version %s, LSN %d)", d.VersionID, d.LSN))
	}
	return strings.Join(words, " ")
}

func checkpointCommand(app *cli.App) *cobra.Command {
	cmd := app.Command(&cobra.Command{
		Use:   "checkpoint",
		Short: "Freeze the data folder, as a ZFS snapshot or as hard links",
		Long: `Take a checkpoint of the gateway's data folder while it serves. That is a snapshot on ZFS, and
hard links elsewhere. It guards against a mistaken prune or purge, but not against a lost disk.

Once there are more than the gateway's --checkpoint-keep, the oldest are removed, except those
that an anchor or a certified release holds.`,
		Example: "  grove checkpoint\n  grove checkpoint list\n  grove checkpoint restore latest /srv/grove-restored",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		taken, err := api.TakeCheckpoint.Do(ctx, client, api.Call{}, nil)
		if err == nil {
			app.Result(taken, "Took checkpoint %s of %s, as %s.", taken.Name, human.Count(len(taken.Positions), "bucket"), cmp.Or(taken.Snapshot, "hard links"))
		}
		return err
	})
	cmd.AddCommand(checkpointListCommand(app), checkpointRemoveCommand(app), checkpointRestoreCommand(app))
	return cmd
}

func checkpointListCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "list",
		Short: "List the checkpoints",
		Long: `List the checkpoints. If the data folder is on ZFS, also warn of the settings of its dataset
that make Grove slower or less safe.`,
		Example: "  grove checkpoint list\n  grove checkpoint list --json | jq .positions",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		all, err := api.ListCheckpoints.Do(ctx, client, api.Call{}, nil)
		if err != nil {
			return err
		}
		table := app.Table("NAME", "TAKEN", "BUCKETS", "HELD", "KEPT AS")
		for _, c := range all.Checkpoints {
			table.Row(c, c.Name, human.Time(c.Time), len(c.Positions), map[bool]string{true: "yes", false: "no"}[c.Held], cmp.Or(c.Snapshot, "hard links"))
		}
		if table.Flush(); len(all.Checkpoints) == 0 {
			app.Remark("There are no checkpoints yet. `grove checkpoint` takes one.")
		}
		for _, warning := range all.Warnings {
			app.Note("Warning: %s", warning)
		}
		return nil
	})
}

func checkpointRemoveCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:     "remove NAME|latest",
		Short:   "Remove a checkpoint",
		Example: "  grove checkpoint remove 20261220t040000.000z",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		removed, err := api.RemoveCheckpoint.Do(ctx, client, api.Call{}.With("name", args[0]), nil)
		if err == nil {
			app.Result(removed, "Removed checkpoint %s.", removed.Name)
		}
		return err
	})
}

func checkpointRestoreCommand(app *cli.App) *cobra.Command {
	var data string
	cmd := &cobra.Command{
		Use:   "restore NAME|latest NEW_DIR",
		Short: "Make a new data folder of a checkpoint",
		Long: `Make NEW_DIR a data folder with the state of a checkpoint; then serve it with grove serve --data
NEW_DIR. Run this on the gateway's machine. The gateway may be running or not, and its own
folder is not changed.`,
		Example: "  grove checkpoint restore latest /srv/grove-restored --data /srv/grove",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir, err := cli.DataFolder(data)
			if err != nil {
				return err
			}
			return restoreCheckpoint(cmd.Context(), app, dir, args[0], args[1])
		},
	}
	cmd.Flags().StringVar(&data, "data", "", "the data `folder` that has the checkpoint (default $GROVE_DATA, or that of serve)")
	return cmd
}

func restoreCheckpoint(ctx context.Context, app *cli.App, data, name, path string) error {
	folder, err := checkpoint.Open(ctx, data)
	if err != nil {
		return err
	}
	found, err := folder.Find(ctx, name)
	if err != nil {
		return err
	}
	restored, err := folder.Restore(ctx, found, path)
	if err != nil {
		return err
	}
	app.Result(struct {
		Name string `json:"name"`
		Data string `json:"data"`
	}{found.Name, restored}, "Restored checkpoint %s. Serve it with:", found.Name)
	app.Text("\n  grove serve --data %s\n\nWith the store's --remote it catches up with the present; without, it stays as it was.", human.Quote(restored))
	return nil
}
