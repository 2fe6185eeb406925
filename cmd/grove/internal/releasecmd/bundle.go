package releasecmd

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"net/url"
	"os"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/cmd/grove/internal/trust"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	grove "github.com/grove/grove/s3api/client"
)

func bundleCommand(app *cli.App) *cobra.Command {
	return cli.Group("bundle", "Carry releases to another store in one file",
		bundlePackCommand(app), bundleUnpackCommand(app), bundleVerifyCommand(app), bundleCatCommand(app), bundleExtractCommand(app))
}

func bundlePackCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pack s3://BUCKET RELEASE... [--output FILE]",
		Short: "Write releases and all that they import into one file",
		Long: `Write releases, and all the releases that they import, into one file: a bundle. Content that
they share is in it once. grove bundle unpack adds a bundle to another store, and verify, cat
and extract read it without a gateway.

The same releases, with the same names, receipts and signatures, give the same bytes from any
store.`,
		Example: "  grove bundle pack s3://builds v1.4 -o v1.4.bundle\n  grove bundle pack s3://builds v1.3 v1.4 -o - | zstd >app.bundle.zst",
		Args:    cobra.MinimumNArgs(2),
	}
	output := cmd.Flags().StringP("output", "o", "-", "the `file` to write, or - for stdout")
	return onBucket(app, cmd, func(ctx context.Context, client *grove.Client, call api.Call, names []string) error {
		call.Query = url.Values{"name": names}
		result := struct {
			File  string       `json:"file"`
			Bytes int64        `json:"bytes"`
			Hash  release.Hash `json:"hash"`
		}{File: *output}
		pack := func(to io.Writer) (err error) {
			progress, digest := app.Progress("Packing", cli.Bytes), sha256.New()
			defer progress.Done()
			result.Bytes, err = api.PackBundle.Download(ctx, client, call, io.MultiWriter(to, digest, progress))
			digest.Sum(result.Hash[:0])
			return err
		}
		if *output == "-" {
			switch {
			case app.JSON:
				return cli.Misuse(errors.New("the bundle and the JSON cannot both go to stdout"), "Name a file with --output.")
			case cli.IsTerminal(app.Out):
				return cli.Misuse(errors.New("a bundle is not text"), "Name a file with --output, or redirect stdout.")
			}
			return pack(app.Out)
		}
		if err := replaceFile(*output, pack); err != nil {
			return err
		}
		app.Result(result, "Wrote %s: %s, %s.", result.File, human.Size(result.Bytes), result.Hash)
		return nil
	})
}

func bundleUnpackCommand(app *cli.App) *cobra.Command {
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "unpack FILE s3://BUCKET[/PREFIX]",
		Short: "Check a bundle, and add its releases to a bucket",
		Long: `Check every hash of a bundle, and add its releases to a bucket in one commit. A bundle that is
cut short or altered changes nothing. FILE may be - for stdin.

The bucket's own keys stay as they are: read a release as s3://BUCKET--at-NAME. With a PREFIX,
the releases count as made from that prefix, which decides what access keys reach them.

With --trust, the bundle is first copied to a temporary file and checked on this machine.`,
		Example: "  grove bundle unpack v1.4.bundle s3://mirror\n  zstd -dc v1.bundle.zst | grove bundle unpack - s3://mirror/vendor/ --as vendor-v1",
		Args:    cobra.ExactArgs(2),
	})
	rename := cmd.Flags().String("as", "", "give the release this `NAME`, if the bundle was packed from just one")
	keys := trust.Flag(cmd)
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		address, err := cli.ParseAddress(args[1])
		if err != nil {
			return err
		}
		open := openInput
		if len(*keys) > 0 {
			open = openCopy
		}
		file, size, err := open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		if len(*keys) > 0 {
			if _, err := verifyBundle(ctx, app, file, size, *keys); err != nil {
				return err
			}
		}
		progress := app.Progress("Unpacking", cli.Bytes)
		defer progress.Done()
		progress.Set(0, max(size, 0))
		call := api.On(address.Bucket).With("prefix", model.Folder(address.Key)).With("as", *rename).WithMessage(cli.Message(cmd))
		call.Body, call.Size = io.TeeReader(file, progress), size
		return unpack(ctx, app, client, call, progress)
	})
}

// unpack sends the bundle in a call, and prints its releases.
func unpack(ctx context.Context, app *cli.App, client *grove.Client, call api.Call, progress *cli.Progress) error {
	for r, err := range api.UnpackBundle.Lines(ctx, client, call, nil) {
		if progress.Done(); err != nil {
			return err
		}
		printRelease(app, call.Bucket, r)
	}
	return nil
}

// downloadBundle returns the bundle of one release, in a temporary file.
func downloadBundle(ctx context.Context, client *grove.Client, call api.Call, name string, progress *cli.Progress) (*os.File, int64, error) {
	return spool(func(to io.Writer) error {
		_, err := api.PackBundle.Download(ctx, client, call.With("name", name), io.MultiWriter(to, progress))
		return err
	})
}
