package historycmd

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var logCommands = cli.Commands{logCommand, diffCommand, watchCommand}

// shownChanges is how many of a commit's changes the log shows as text, unless asked for all.
const shownChanges = 10

func logCommand(app *cli.App) *cobra.Command {
	var keys selector
	var query grove.LogOptions
	var limit uint
	var full bool
	cmd := app.Command(&cobra.Command{
		Use:   "log s3://BUCKET[/PATH]",
		Short: "Show the commits of a bucket, a folder or a key",
		Long:  "Show commits, newest first, each with its LSN, time, author, message and changes." + "\n\n" + pathHelp,
		Example: `  grove log s3://builds -n 5
  grove log s3://builds/site/index.html
  grove log s3://builds --after 40 --json`,
		Args: cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, selection, err := keys.parse(args[0])
		if err != nil {
			return err
		}
		query.Prefix, query.Path = prefixOrPath(selection)
		query.Limit, query.MaxChanges = int(min(limit, math.MaxInt32)), shownChanges
		if full || app.JSON {
			query.MaxChanges = 0
		}
		found := false
		for commit, err := range client.Log(ctx, bucket, query) {
			if err = cmp.Or(err, app.WriteError()); err != nil {
				return err
			}
			printCommit(app, commit)
			found = true
		}
		if !found {
			app.Remark("No commit matches.")
		}
		return nil
	})
	keys.addFlag(cmd)
	cmd.Flags().UintVarP(&limit, "limit", "n", 0, "show at most this `number` of commits")
	cmd.Flags().Uint64Var(&query.After, "after", 0, "show only the commits after this `LSN`")
	cmd.Flags().Uint64Var(&query.Before, "before", 0, "show only the commits before this `LSN`")
	cmd.Flags().BoolVar(&full, "full", false, "list every change of a large commit, as --json does")
	cmd.Flags().BoolVar(&query.Bookkeeping, "all", false, "also show the commits that change nothing visible, such as the parts of uploads")
	return cmd
}

func printCommit(app *cli.App, c model.Commit) {
	const indent = "    "
	app.Emit(c)
	what := c.Op
	if c.Source != nil {
		what += fmt.Sprintf(" from %s at %d", cmp.Or(c.Source.Bucket, "a bucket"), c.Source.LSN)
	}
	if len(c.Settings) > 0 {
		what += " " + strings.Join(c.Settings, ", ")
	}
	if c.Replayed {
		what += " (replayed)"
	}
	if c.Pruned {
		what += " (pruned)"
	}
	app.Text("%d  %s  %s  %s", c.LSN, human.Time(c.Time), human.Author(c), what)
	for line := range strings.Lines(c.Message) {
		app.Text("%s| %s", indent, strings.TrimSuffix(line, "\n"))
	}
	for _, name := range c.Names {
		app.Text("%s%-8s  %s", indent, name.Kind, human.NameChange(name))
	}
	for _, change := range c.Changes {
		app.PrintChange(indent, change)
	}
	app.PrintRest(indent, c.ChangeCount, len(c.Changes))
}

func diffCommand(app *cli.App) *cobra.Command {
	var keys selector
	cmd := app.Command(&cobra.Command{
		Use:   "diff s3://BUCKET[/PATH] REF [REF]",
		Short: "Show what changed between two points",
		Long: `Show the keys that differ between two points of a bucket. With one REF, compare that point with
the present.` + "\n\n" + pathHelp + "\n\n" + refHelp,
		Example: `  grove diff s3://builds 42
  grove diff s3://builds/site/ 2026-12-20T04:00:00Z 57`,
		Args: cobra.RangeArgs(2, 3),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, selection, err := keys.parse(args[0])
		if err != nil {
			return err
		}
		from, to, same := cli.ParseRef(args[1]), "", true
		if len(args) == 3 {
			to = cli.ParseRef(args[2])
		}
		for change, err := range api.Diff.Lines(ctx, client, api.Selecting(bucket, selection).With("from", from).With("to", to), nil) {
			if err = cmp.Or(err, app.WriteError()); err != nil {
				return err
			}
			app.Emit(change)
			app.PrintChange("", change)
			same = false
		}
		if same {
			app.Remark("No key differs.")
		}
		return nil
	})
	keys.addFlag(cmd)
	return cmd
}
