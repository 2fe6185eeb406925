package spacecmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var retentionCommands = cli.Commands{retentionCommand, anchorCommand}

func retentionCommand(app *cli.App) *cobra.Command {
	help := []string{`Choose which past points of a bucket stay readable. Nothing is forgotten before the next prune.

POLICY may be like all=14d,weekly=3m,monthly=1y, which keeps every point for 14 days, one a week
for 3 months, and one a month for a year. Or it is one of these names:
`}
	var names []string
	for _, p := range model.HistoryPolicies() {
		names = append(names, p.Name)
		help = append(help, fmt.Sprintf("  %-9s %s", p.Name, describeRetention(p)))
	}
	set := app.Command(&cobra.Command{
		Use:         "set s3://BUCKET POLICY",
		Short:       "Choose which past points of a bucket stay readable",
		Long:        strings.Join(help, "\n"),
		Example:     "  grove retention set s3://cache none\n  grove retention set s3://builds all=14d,weekly=3m,monthly=1y",
		Args:        cobra.ExactArgs(2),
		Annotations: map[string]string{"POLICY": strings.Join(names, "|")},
	}, onRetention(app, func(ctx context.Context, client *grove.Client, bucket string, args []string) (model.HistoryPolicy, error) {
		return api.SetRetention.Do(ctx, client, api.On(bucket), api.NewRetention{Policy: args[1]})
	}))
	get := app.Command(&cobra.Command{
		Use: "get s3://BUCKET", Short: "Show a bucket's retention",
		Example: "  grove retention get s3://builds", Args: cobra.ExactArgs(1),
	}, onRetention(app, func(ctx context.Context, client *grove.Client, bucket string, _ []string) (model.HistoryPolicy, error) {
		return api.GetRetention.Do(ctx, client, api.On(bucket), nil)
	}))
	return cli.Group("retention", "Set and show which past points a bucket keeps", set, get)
}

func onRetention(app *cli.App, ask func(context.Context, *grove.Client, string, []string) (model.HistoryPolicy, error)) cli.Action {
	return func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, err := cli.ParseBucket(args[0])
		if err != nil {
			return err
		}
		policy, err := ask(ctx, client, bucket, args)
		if err == nil {
			app.Result(policy, "The retention of s3://%s is %s, which keeps %s.", bucket, policy.Name, describeRetention(policy))
		}
		return err
	}
}

func describeRetention(p model.HistoryPolicy) string {
	text := "only the present"
	if p.AllDays > 0 {
		text = "every point for " + human.Count(p.AllDays, "day")
	}
	if p.WeeklyDays > p.AllDays {
		text += ", one a week for " + human.Count(p.WeeklyDays, "day")
	}
	if p.MonthlyDays > p.AllDays {
		text += ", one a month for " + human.Count(p.MonthlyDays, "day")
	}
	return text
}

func anchorCommand(app *cli.App) *cobra.Command {
	return cli.Group("anchor", "Pin a point or a version under a name",
		anchorAddCommand(app), anchorListCommand(app), anchorRemoveCommand(app))
}

func anchorAddCommand(app *cli.App) *cobra.Command {
	var asked model.NewAnchor
	cmd := app.Command(&cobra.Command{
		Use:   "add s3://BUCKET[/KEY] NAME",
		Short: "Keep a point, or one version of a key, from every prune",
		Long: `Keep a point of a bucket's history from every prune, until the anchor is removed. With a KEY,
keep only one version of that key.

Any S3 client then reads what is anchored as the bucket BUCKET--at-NAME, and commands take NAME
as a REF.`,
		Example: `  grove anchor add s3://builds audit-2026 --reason 'the yearly audit'
  grove anchor add s3://builds before-migration --at 42
  grove anchor add s3://models/ranker.bin shipped`,
		Args: cobra.ExactArgs(2),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		address, err := cli.ParseAddress(args[0])
		if err != nil {
			return err
		}
		bucket, ref, isView := model.SplitView(address.Bucket)
		if isView && asked.At != "" {
			return errors.New("give the point as --at or in the bucket's name, not both")
		}
		asked.Name, asked.Key, asked.At = args[1], address.Key, cmp.Or(cli.ParseRef(asked.At), ref)
		anchor, err := api.AddAnchor.Do(ctx, client, api.On(bucket), asked)
		if err == nil {
			app.Result(anchor, "Anchored %s. Read it as s3://%s%s%s.", describeAnchored(anchor), bucket, model.ViewSeparator, anchor.Name)
		}
		return err
	})
	cmd.Flags().StringVar(&asked.At, "at", "", "the `REF` of the point: an LSN, a time or a name (default now)")
	cmd.Flags().StringVar(&asked.VersionID, "version-id", "", "the version's `ID`, if it is not the current one")
	cmd.Flags().StringVar(&asked.Checkpoint, "checkpoint", "", "also keep the checkpoint of this `name`, which may be latest")
	cmd.Flags().StringVar(&asked.Reason, "reason", "", "a `text` that says why it is kept")
	return cmd
}

func describeAnchored(a model.Anchor) string {
	switch {
	case a.Key == "":
		return fmt.Sprint("LSN ", a.LSN)
	case a.VersionID == model.NullVersion:
		return "a version of " + a.Key
	}
	return fmt.Sprintf("version %s of %s", a.VersionID, a.Key)
}

func anchorListCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use: "list s3://BUCKET", Short: "List a bucket's anchors",
		Example: "  grove anchor list s3://builds", Args: cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, err := cli.ParseBucket(args[0])
		if err != nil {
			return err
		}
		table := app.Table("NAME", "PINS", "BY", "CREATED", "REASON")
		anchors := api.ListAnchors.Lines(ctx, client, api.On(bucket), nil)
		return cli.List(table, anchors, "The bucket has no anchors. `grove anchor add` makes one.", func(a model.Anchor) []any {
			return []any{a.Name, describeAnchored(a), a.Account, human.Time(a.Time), a.Reason}
		})
	})
}

func anchorRemoveCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:     "remove s3://BUCKET NAME",
		Short:   "Remove an anchor",
		Long:    "Remove an anchor. The next prune may then forget what it kept.",
		Example: "  grove anchor remove s3://builds audit-2026",
		Args:    cobra.ExactArgs(2),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, err := cli.ParseBucket(args[0])
		if err != nil {
			return err
		}
		anchor, err := api.RemoveAnchor.Do(ctx, client, api.On(bucket).With("name", args[1]), nil)
		if err == nil {
			app.Result(anchor, "Removed the anchor %s. A prune may now take %s.", anchor.Name, describeAnchored(anchor))
		}
		return err
	})
}
