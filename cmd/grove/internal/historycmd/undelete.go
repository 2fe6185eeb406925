package historycmd

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/typed"
	grove "github.com/grove/grove/s3api/client"
)

var undeleteCommands = cli.Commands{undeleteCommand}

func undeleteCommand(app *cli.App) *cobra.Command {
	var keys selector
	var since string
	var request api.UndeleteRequest
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "undelete s3://BUCKET[/PATH] --since WHEN",
		Short: "Bring back deleted keys, or a deleted bucket, in one commit",
		Long: `Bring back the keys that were deleted since WHEN and are still absent, in one commit. Other keys
are not touched. WHEN is a length of time such as 10m or 7d, a time, an LSN or an anchor; 0
means all of the history.

If the bucket itself was deleted and is still kept, it comes back with those keys and with its
history, settings and anchors. grove status lists such buckets.` + "\n\n" + pathHelp,
		Example: `  grove undelete s3://builds/site --since 10m --dry-run
  grove undelete s3://builds --since 42
  grove undelete s3://builds --since 1h --as builds-old`,
		Args: cobra.ExactArgs(1),
	})
	dryRun := dryRunFlag(cmd)
	app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, selection, err := keys.parse(args[0])
		if err != nil {
			return err
		}
		if request.Since, request.Within = parseSince(since); request.Since == "" && request.Within == 0 {
			return cli.Misuse(errors.New("an undeletion needs --since, such as 10m, a time or an LSN"), "A time before the bucket was made takes all that was ever deleted.")
		}
		if _, isAddress := cli.CutScheme(request.As); isAddress {
			if request.As, err = cli.ParseBucket(request.As); err != nil {
				return err
			}
		}
		request.Exact, request.DryRun = keys.exact, *dryRun
		progress := app.Progress("Undeleting", cli.Items)
		done, err := api.Undelete.Do(ctx, client, api.Selecting(bucket, selection).WithMessage(cli.Message(cmd)), request)
		if progress.Done(); err == nil {
			app.Emit(done)
			printUndeleted(app, bucket, done, *dryRun)
		} else if api.CodeOf(err) == "NoSuchPoint" {
			return cli.Advise(err, "--since also takes a length of time, such as 90s, 10m, 12h or 7d. If a deleted bucket's name is in use again, add --as NAME.")
		}
		return err
	})
	keys.addFlag(cmd)
	keys.addExactFlag(cmd)
	cmd.Flags().StringVar(&since, "since", "", "undo the deletions since `WHEN`: a length of time, a time, an LSN or an anchor")
	cmd.Flags().StringVar(&request.As, "as", "", "bring a deleted bucket back under this `NAME`")
	cmd.Flags().StringVar(&request.ID, "id", "", "the `ID` of the deleted bucket, as grove status shows it (default the last deleted)")
	return cmd
}

// parseSince reads a length of time, or else a REF. A time as the log shows it stands for the start of its second.
func parseSince(text string) (ref string, seconds float64) {
	text = typed.Trim(text)
	length, _ := typed.CutAgo(text)
	if within, err := typed.Duration(length); err == nil && text != "0" {
		return "", within.Seconds()
	}
	if t, ok := human.ParseTime(text); ok {
		return t.UTC().Format(time.RFC3339Nano), 0
	}
	return text, 0
}

var settingNames = map[string]string{"policy": "its policy", "acl": "its ACL", "lifecycle": "its lifecycle rules"}

func printUndeleted(app *cli.App, bucket string, done model.Undeleted, dryRun bool) {
	if back := done.Bucket; back != nil {
		verb := "is"
		if dryRun {
			verb = "would be"
		}
		app.Text("s3://%s, deleted at %s, %s back as s3://%s.", back.Name, human.Time(back.Deleted), verb, back.As)
		for _, setting := range back.InForce {
			app.Text("  In force again: %s.", cmp.Or(settingNames[setting], setting))
		}
		if back.DroppedPolicy != "" {
			app.Text("  Dropped: its policy, which is for the former name, and with it its ACLs. --json has the policy.")
		}
		bucket = back.As
	}
	app.PrintOutcome(bucket, done.Outcome, dryRun)
	if done.Bucket != nil && done.Added == 0 {
		app.Text("No such key was deleted in that time. An undelete with an earlier --since, or with 0, finds older deletions.")
	}
	if done.PrunedPoints > 0 {
		app.Text("Not seen: %s before LSN %d. A key that lived only there is lost, and one that was deleted there is as the last kept point has it.",
			human.Count(done.PrunedPoints, "pruned point"), done.KeptFrom)
	}
	for _, other := range done.Others {
		app.Text("Another s3://%s, deleted at %s, is still kept: add --id %s --as NAME to bring it back.", other.Name, human.Time(other.Deleted), other.ID)
	}
}
