// Package mirrorcmd has `grove mirror`. The command does the copying, as a client of
// both sides, so the gateway never learns the other server's address or key.
package mirrorcmd

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/round"
	"github.com/grove/grove/internal/concurrent"
	grove "github.com/grove/grove/s3api/client"
)

// Commands are those of this group.
var Commands = cli.Commands{mirrorCommand}

// A mirror is one run of the command.
type mirror struct {
	app     *cli.App
	options round.Options
	follow  bool
	every   time.Duration
	// told has the problems that the last round over each source had, so that --follow does not repeat them.
	told map[string]map[round.Problem]bool
	// noted has the notes that were printed, each after its source.
	noted map[string]bool
}

func mirrorCommand(app *cli.App) *cobra.Command {
	m := &mirror{app: app, every: 10 * time.Second, told: map[string]map[round.Problem]bool{}, noted: map[string]bool{}}
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "mirror SOURCE TARGET",
		Short: "Move in from another S3 server, or keep a plain copy on one",
		Long: `Copy between the gateway and another S3 server. The gateway's side is s3://BUCKET[/PREFIX]. The
other side is a URL with parameters, in quotes: 's3://BUCKET[/PREFIX]?endpoint=URL', or for AWS
's3://BUCKET?region=REGION'. Its key is taken from GROVE_MIRROR_ACCESS_KEY and
GROVE_MIRROR_SECRET_KEY, or else from the AWS variables and files.

From the other server, the command brings every version and delete marker, with its time, ETag,
metadata, tags and locks, and the bucket's settings. If neither side names a bucket, it brings
all of them.

To the other server, it writes the current objects under their own names, so that they can be
read without Grove.

Run it again to resume, or to copy what has changed.`,
		Example: `  grove mirror 's3://old?endpoint=https://minio.example.com' s3://new
  grove mirror 's3://?endpoint=https://minio.example.com' s3:// --follow
  grove mirror s3://builds 's3://cloud/builds?region=eu-west-1' --delete`,
		Args: cobra.ExactArgs(2),
	})
	app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		if m.follow && m.options.DryRun {
			return cli.Misuse(errors.New("a dry run cannot follow"), "Give --dry-run or --follow.")
		}
		m.options.Message = cli.Message(cmd)
		s, err := parseSides(ctx, client, args[0], args[1])
		if err != nil {
			return err
		}
		return m.run(ctx, s)
	})
	cmd.Flags().BoolVar(&m.options.DryRun, "dry-run", false, "list what would change, and change nothing")
	cmd.Flags().BoolVar(&m.options.Delete, "delete", false, "also remove from the target what the source no longer has")
	cmd.Flags().BoolVar(&m.follow, "follow", false, "go on copying what changes, until interrupted")
	cmd.Flags().Var(human.PositiveDurationFlag(&m.every), "every", "with --follow, the pause between rounds")
	return cmd
}

// run outlasts a failure under --follow, unless that is in the first round and so probably a mistake.
func (m *mirror) run(ctx context.Context, s *sides) error {
	for first := true; ; first = false {
		problems, err := m.pass(ctx, s, first)
		switch {
		case err != nil && (first || ctx.Err() != nil):
			return err
		case err != nil:
			m.app.Note("grove: %v; trying again in %s", err, human.Duration(m.every))
		case !m.follow && problems > 0:
			return fmt.Errorf("the copy is not whole: %s", human.Count(problems, "problem"))
		case !m.follow:
			return nil
		}
		if err := concurrent.Sleep(ctx, m.every); err != nil {
			return err
		}
	}
}

// pass makes one round over each bucket. Of many buckets, one that fails does not stop the others.
func (m *mirror) pass(ctx context.Context, s *sides, first bool) (problems int, _ error) {
	pairs, err := s.pairs(ctx)
	if err != nil {
		return 0, err
	}
	for _, p := range pairs {
		bar := m.app.Progress(p.source.String(), cli.Items)
		r := &round.Round{Options: m.options, Progress: bar.Set}
		r.Summary = round.Summary{Source: p.source.String(), Target: p.target.String(), DryRun: r.DryRun}
		err := s.copy(ctx, p, r, first)
		if bar.Done(); s.takesAll() {
			err = r.Fail(ctx, round.Problem{}, err)
		}
		if m.print(r, first && err == nil); err != nil {
			return 0, err
		}
		problems += len(r.Problems)
	}
	return problems, m.app.WriteError()
}
