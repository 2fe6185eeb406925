package spacecmd

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

var usageCommands = cli.Commands{usageCommand}

func usageCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "usage [s3://BUCKET]",
		Short: "Show what each bucket and account retains",
		Long: `Show how many bytes each bucket and account retains in current versions, history and open
uploads, beside its budget. Sizes are those before deduplication. An operator also sees how many
stored bytes deleting each would free.`,
		Example: "  grove usage\n  grove usage s3://builds --json",
		Args:    cobra.MaximumNArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		usage, err := api.Usage.Do(ctx, client, api.Call{}, nil)
		if err == nil && len(args) > 0 {
			err = narrowUsage(&usage, args[0])
		}
		if err == nil {
			printUsage(app, usage)
		}
		return err
	})
}

func narrowUsage(usage *model.Usage, address string) error {
	name, err := cli.ParseBucket(address)
	if err != nil {
		return err
	}
	usage.Buckets = slices.DeleteFunc(usage.Buckets, func(b model.BucketUsage) bool { return b.Bucket != name })
	if len(usage.Buckets) == 0 {
		return errors.New("there is no bucket " + name + " that this key may list whole or manage")
	}
	usage.Accounts = []model.AccountUsage{}
	return nil
}

func printUsage(app *cli.App, usage model.Usage) {
	if app.JSON {
		app.Emit(usage)
		return
	}
	if len(usage.Buckets)+len(usage.Accounts) == 0 {
		app.Remark("There is no bucket that this key may list whole or manage.")
		return
	}
	headings := []string{"BUCKET", "ACCOUNT", "CURRENT", "HISTORY", "UPLOADS", "RETAINED", "BUDGET", "WOULD FREE"}
	if usage.Measured.IsZero() {
		headings = headings[:len(headings)-1]
	}
	table := app.Table(headings...)
	row := func(bucket, account string, r model.Retained, budget model.Budget, frees *int64) {
		cells := []any{bucket, account, human.Size(r.CurrentBytes), human.Size(r.HistoryBytes), human.Size(r.UploadBytes), human.Size(r.RetainedBytes), shareOf(budget, r), ""}
		if frees != nil {
			cells[len(cells)-1] = human.Size(*frees)
		}
		table.Row(nil, cells[:len(headings)]...)
	}
	for _, b := range usage.Buckets {
		if b.Deleted {
			b.Bucket += " (deleted)"
		}
		row(b.Bucket, b.Account, b.Retained, b.Budget, b.FreesBytes)
	}
	for _, a := range usage.Accounts {
		row("(all)", a.Account, a.Retained, a.Budget, a.FreesBytes)
	}
	if table.Flush(); !usage.Measured.IsZero() {
		app.Remark("What deleting would free is after deduplication, as of %s.", human.Time(usage.Measured))
	}
}

func shareOf(budget model.Budget, r model.Retained) string {
	if budget.Bytes == 0 {
		return ""
	}
	text := fmt.Sprintf("%d%% of %s", int64(100*float64(r.RetainedBytes)/float64(budget.Bytes)), human.Size(budget.Bytes))
	if budget.Evict {
		text += ", evicting"
	}
	return text
}
