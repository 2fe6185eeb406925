package filescmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/filescmd/publish"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	grove "github.com/grove/grove/s3api/client"
)

func publishCommand(app *cli.App) *cobra.Command {
	var job publish.Job
	var choices publish.Choices
	var tags, metadata, exclude []string
	var ifLSN uint64
	var like string
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "publish DIR s3://BUCKET[/PREFIX]",
		Short: "Upload a folder or a file, and show all of it in one commit",
		Long: `Upload the files of DIR that the bucket lacks or that have changed, and make them all visible at
once, in one commit. Until then, and if the command is interrupted, readers see none of them. Of
a changed file, only the parts that its former version lacks are sent.

DIR may also be one file. PREFIX is then its key, unless it ends in a slash.

Links are followed, unless you give --preserve. In a pattern of --exclude, *, ? and [a-z] match
within one name: '*.map' is a name at any depth, and docs/tmp a path from DIR.`,
		Example: `  grove publish ./out s3://builds/site -m 'Build 118'
  grove publish ./out s3://builds/app --preserve --delete --exclude '*.map'
  grove publish ./out s3://builds/119 --like s3://builds/118
  grove publish report.html s3://builds/reports/ --tag stage=test --meta commit=9fceb02`,
		Args:        cobra.ExactArgs(2),
		Annotations: map[string]string{"DIR": "FILE"},
	})
	app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		to, err := cli.ParseAddress(args[1])
		if err != nil {
			return err
		}
		job.Bucket, job.Message = to.Bucket, cli.Message(cmd)
		if cmd.Flags().Changed("if-lsn") {
			job.IfLSN = &ifLSN
		}
		if job.Labels, err = publish.ParseLabels(tags, metadata, choices.Preserve); err != nil {
			return cli.Misuse(err, "With --help, the command shows examples.")
		}
		if choices.Exclude, err = publish.ParsePatterns(exclude); err != nil {
			return cli.Misuse(err, "--exclude takes *, ?, [a-z] and [^a-z], but not ** or ..: '*.map' is a name at any depth, and docs/tmp a path with all under it.")
		}
		if job.Source, err = publish.Read(args[0], to.Key, choices); err != nil {
			return err
		}
		if job.Source.IsFile && (job.Delete || len(exclude) > 0) {
			return cli.Misuse(fmt.Errorf("%s is not a folder", args[0]), "--delete and --exclude are for folders.")
		}
		for _, link := range job.Source.Leaving {
			app.Note("Warning: the link %s leaves the folder, and what is at %s is published. --preserve keeps links as links.", link.Path, link.Target)
		}
		if cmd.Flags().Changed("like") && !job.Whole {
			if job.Like, err = readLike(ctx, app, client, like); err != nil {
				return err
			}
		}
		return runPublish(ctx, app, client, job)
	})
	flags := cmd.Flags()
	flags.BoolVar(&choices.Preserve, "preserve", false, "record modes, links and folders, so that grove get can restore them")
	flags.StringArrayVar(&exclude, "exclude", nil, "neither upload nor delete what matches this `pattern`; may be repeated")
	flags.StringArrayVar(&tags, "tag", nil, "give every key the tag `NAME=VALUE`; may be repeated")
	flags.StringArrayVar(&metadata, "meta", nil, "give every key the metadata `NAME=VALUE`; may be repeated")
	flags.BoolVar(&job.Delete, "delete", false, "also delete the keys under the prefix that DIR lacks")
	flags.Uint64Var(&ifLSN, "if-lsn", 0, "commit only if the bucket is still at this `LSN`")
	flags.IntVar(&job.Parallel, "parallel", 16, "the `number` of files to upload at once")
	flags.StringVar(&like, "like", "", "reuse bytes from the folder or key at this s3:// `address`, such as the last build, rather than send them")
	flags.BoolVar(&job.Whole, "whole", false, "send changed files whole, not only their changed parts; quicker on a very fast link")
	return cmd
}

// readLike returns nil if the address cannot be listed, as before the first build. A publish does not depend on it.
func readLike(ctx context.Context, app *cli.App, client *grove.Client, like string) (*publish.Bases, error) {
	at, err := cli.ParseAddress(like)
	if err != nil {
		return nil, err
	}
	bases, err := publish.ListBases(ctx, client, at)
	if _, unreachable := errors.AsType[*api.UnreachableError](err); err == nil || unreachable || ctx.Err() != nil {
		return bases, err
	}
	app.Note("Warning: --like is of no use: %s", err.Error())
	return nil, nil
}

func runPublish(ctx context.Context, app *cli.App, client *grove.Client, job publish.Job) error {
	progress := app.Progress("Publishing", cli.Bytes)
	result, err := job.Run(ctx, client, progress)
	if progress.Done(); err != nil {
		return err
	}
	app.Emit(result)
	app.Text("Uploaded %s (%s), and skipped %d unchanged.", human.Count(result.Uploaded, "file"), human.Moved(result.SentBytes, "sent", result.ReusedBytes), result.Skipped)
	app.PrintOutcome(job.Bucket, result.Outcome, false)
	return nil
}
