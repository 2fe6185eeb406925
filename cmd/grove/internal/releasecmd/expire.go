package releasecmd

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

func releaseExpireCommand(app *cli.App) *cobra.Command {
	var request api.ExpiryRequest
	var keepLast int
	var age time.Duration
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "expire s3://BUCKET[/PREFIX] [--keep-last N] [--older-than D] [--confirm]",
		Short: "Remove old releases, after a plan",
		Long: `Print which releases would be removed, and why the others stay. With --confirm, make that plan
again and remove them in one commit, which cannot be undone.

Give --keep-last, --older-than or both. A release goes only if neither keeps it. One that an
alias or an import leads to always stays, and so does one that is published or certified. With a
PREFIX, only the releases that were made from under it count.`,
		Example: "  grove release expire s3://builds --keep-last 10 --older-than 90d\n  grove release expire s3://builds/nightly --keep-last 7 --confirm",
		Args:    cobra.ExactArgs(1),
	})
	cmd.Flags().IntVar(&keepLast, "keep-last", 0, "keep the newest `N` releases, however old")
	cmd.Flags().Var(human.PositiveDurationFlag(&age), "older-than", "remove only the releases that are older than this, such as 90d")
	cmd.Flags().BoolVar(&request.Confirm, "confirm", false, "carry the plan out")
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		address, err := cli.ParseAddress(args[0])
		if err != nil {
			return err
		}
		if request.OlderThan = age.Seconds(); cmd.Flags().Changed("keep-last") {
			request.KeepLast = &keepLast
		} else if age == 0 {
			return cli.Misuse(errors.New("an expiry needs --keep-last, --older-than or both"), "A release goes only if neither keeps it.")
		}
		going := 0
		fates := api.ExpireReleases.Lines(ctx, client, api.On(address.Bucket).With("prefix", address.Key).WithMessage(cli.Message(cmd)), request)
		err = cli.List(app.Table("NAME", "CREATED", "FATE"), fates, "There are no such releases.", func(fate model.ReleaseFate) []any {
			if fate.Stays == "" {
				going++
			}
			return []any{fate.Name, human.Time(fate.Created), describeFate(fate)}
		})
		if err == nil && request.Confirm {
			app.Text("\nRemoved %s. The next prune frees the content that nothing else keeps.", human.Count(going, "release"))
		} else if err == nil && going > 0 {
			app.Text("\nNothing was removed. Add --confirm to remove %s.", human.Count(going, "release"))
		}
		return err
	})
}

func describeFate(fate model.ReleaseFate) string {
	switch fate.Stays {
	case "":
		return "goes"
	case "alias":
		return "stays: the alias " + fate.For + " leads to it"
	case "import":
		return "stays: " + fate.For + " imports it"
	case "last":
		return "stays: one of the newest"
	}
	return "stays: " + fate.Stays
}
