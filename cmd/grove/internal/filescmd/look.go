package filescmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/filescmd/download"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	grove "github.com/grove/grove/s3api/client"
)

func lsCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ls [s3://BUCKET[/PATH]]",
		Short: "List the buckets, or the keys in a folder",
		Long: `Without an argument, list the buckets. With one, list what is in a bucket or a view. PATH is a
folder or, if there is no such folder, one key.`,
		Example: "  grove ls\n  grove ls s3://builds/site\n  grove ls s3://builds--at-stable --recursive",
		Args:    cobra.MaximumNArgs(1),
	}
	recursive := cmd.Flags().BoolP("recursive", "r", false, "list the keys of the folders within, too")
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		if len(args) == 0 {
			return listBuckets(ctx, app, client)
		}
		address, err := cli.ParseAddress(args[0])
		if err != nil {
			return err
		}
		table := app.Table("MODIFIED", "SIZE", "MODE", "KEY")
		return cli.List(table, download.List(ctx, client, address, *recursive), "There are no keys in "+address.String()+".", func(f api.File) []any {
			size := human.Size(f.Size)
			if f.Size == 0 && strings.HasSuffix(f.Key, "/") {
				size = ""
			}
			return []any{human.Time(f.Modified), size, f.Mode.Letters(), f.Key}
		})
	})
}

func listBuckets(ctx context.Context, app *cli.App, client *grove.Client) error {
	names, err := download.Buckets(ctx, client)
	for _, name := range names {
		app.Result(map[string]string{"bucket": name}, "s3://%s", name)
	}
	if err == nil && len(names) == 0 {
		app.Remark("There are no buckets; `aws s3 mb` makes one.")
	}
	return err
}

func catCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "cat s3://BUCKET/KEY",
		Short: "Print the content of a key",
		Long: `Write the content of a key to stdout, byte for byte. If the command fails, the output may be
incomplete.`,
		Example: "  grove cat s3://builds--at-stable/VERSION\n  grove cat s3://builds--at-42/site/index.html",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		if app.JSON {
			return cli.Misuse(errors.New("content is not JSON"), "`grove ls --json` describes a key.")
		}
		address, err := cli.ParseObject(args[0])
		if err != nil {
			return err
		}
		content, err := download.Read(ctx, client, address, nil)
		if err != nil {
			return err
		}
		defer content.Close()
		if n, err := io.Copy(app.Out, content); err != nil {
			return fmt.Errorf("%s stopped after %d bytes: %w", address, n, err)
		}
		return nil
	})
}
