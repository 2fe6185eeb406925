package searchcmd

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"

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
		Long: `Write releases and all that they import into one deduplicated file. The same
releases, with the same names, receipts and signatures, give the same bytes from any store.`,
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
		Long: `Check every hash of a bundle, and then add its releases to a bucket in one commit.
A bundle that is cut or altered changes nothing. The bucket's own keys stay as they
are; PREFIX only says whose scope the releases lie in. FILE may be - for stdin.
With --trust, the bundle is first copied to a temporary file and checked here.`,
		Example: "  grove bundle unpack v1.4.bundle s3://mirror\n  zstd -dc v1.bundle.zst | grove bundle unpack - s3://mirror/vendor/ --as vendor-v1",
		Args:    cobra.ExactArgs(2),
	})
	rename := cmd.Flags().String("as", "", "give the bundle's one release this `NAME`")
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

// openInput opens a file, or stdin for "-". The size is -1 unless it is a regular file.
func openInput(path string) (file *os.File, size int64, err error) {
	if path == "-" {
		return os.Stdin, -1, nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, 0, err
	case info.IsDir():
		return nil, 0, fmt.Errorf("%s is a folder, not a file", path)
	case info.Mode().IsRegular():
		size = info.Size()
	default:
		size = -1
	}
	file, err = os.Open(path)
	return file, size, err
}

// openCopy is openInput for bytes that must be read twice, and must not change in between.
func openCopy(path string) (*os.File, int64, error) {
	file, _, err := openInput(path)
	if err != nil {
		return nil, 0, err
	}
	defer file.Close()
	return spool(func(to io.Writer) error {
		_, err := io.Copy(to, file)
		return err
	})
}

// spool returns a temporary file that has no name, with what write gives it, ready to be read.
func spool(write func(io.Writer) error) (file *os.File, size int64, err error) {
	if file, err = os.CreateTemp("", "grove-"); err != nil {
		return nil, 0, err
	}
	if err = cmp.Or(os.Remove(file.Name()), write(file)); err == nil {
		size, err = file.Seek(0, io.SeekCurrent)
	}
	if _, rewindErr := file.Seek(0, io.SeekStart); err != nil || rewindErr != nil {
		return nil, 0, errors.Join(err, rewindErr, file.Close())
	}
	return file, size, nil
}

// replaceFile leaves the path as it was unless write succeeds.
func replaceFile(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file; name one, or use --output - and redirect stdout", path)
	}
	file, err := os.OpenFile(filepath.Join(filepath.Dir(path), ".grove-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	if err = cmp.Or(write(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}
