package releasecmd

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/cmd/grove/internal/trust"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/release"
)

// A bundleFile is a bundle on this machine, whose head has been read.
type bundleFile struct {
	*bundle.Reader
	bytes    *io.SectionReader
	releases []release.Import
}

// find returns the manifest of a release, given its name or id.
func (f bundleFile) find(selector string) (*release.Manifest, error) {
	id, _ := release.ParseHash(selector) // A name gives the zero id, which no release has.
	i := slices.IndexFunc(f.releases, func(r release.Import) bool { return r.Name == selector || r.ID == id })
	if i < 0 {
		return nil, cli.Advise(fmt.Errorf("the bundle has no release %q", selector), "`grove bundle verify` lists them.")
	}
	return f.Manifests[f.releases[i].ID], nil
}

// interruptible ends all reading when the command is interrupted.
type interruptible struct {
	ctx  context.Context
	file io.ReaderAt
}

func (i interruptible) ReadAt(b []byte, offset int64) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.file.ReadAt(b, offset)
}

// withInput opens a bundle's file for use.
func withInput(path string, use func(file *os.File, size int64) error) error {
	file, size, err := openInput(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if size < 0 {
		return fmt.Errorf("%s is a stream, and this command reads back and forth; save the bundle to a file", path)
	}
	return use(file, size)
}

// readHead shows on progress how far the Reader has come.
func readHead(ctx context.Context, file io.ReaderAt, size int64, progress *cli.Progress) (f bundleFile, err error) {
	progress.Set(0, size)
	f.bytes = io.NewSectionReader(interruptible{ctx, file}, 0, size)
	if f.Reader, err = bundle.NewReader(io.TeeReader(f.bytes, progress)); err == nil {
		f.releases, err = f.Releases()
	}
	return f, err
}

// withBundleFile opens a bundle, and reads only its head.
func withBundleFile(ctx context.Context, path string, use func(bundleFile) error) error {
	return withInput(path, func(file *os.File, size int64) error {
		f, err := readHead(ctx, file, size, new(cli.Progress))
		if err != nil {
			return err
		}
		return use(f)
	})
}

// verifyBundle checks who has signed a bundle's releases, and then every byte of it.
func verifyBundle(ctx context.Context, app *cli.App, file io.ReaderAt, size int64, keys trust.Keys) (bundleFile, error) {
	progress := app.Progress("Checking", cli.Bytes)
	defer progress.Done()
	f, err := readHead(ctx, file, size, progress)
	if err == nil {
		err = keys.CheckBundle(&f.Head)
	}
	if err == nil {
		err = f.Verify(f.bytes)
	}
	return f, err
}

func bundleVerifyCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a bundle and list its releases, without a gateway",
		Long: `Check every hash and signature of a bundle, and list its releases. With --json, each comes with
its manifest.

Anyone can sign a release, so a valid signature alone does not show who made it. Give --trust
for that.`,
		Example: "  grove bundle verify v1.4.bundle --trust release.pub",
		Args:    cobra.ExactArgs(1),
	}
	keys := trust.Flag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withInput(args[0], func(file *os.File, size int64) error {
			f, err := verifyBundle(cmd.Context(), app, file, size, *keys)
			if err == nil {
				printBundle(app, f)
			}
			return err
		})
	}
	return cmd
}

func printBundle(app *cli.App, f bundleFile) {
	table := app.Table("NAME", "ID", "FILES", "SIZE", "DOMAIN", "PACKED AS")
	defer table.Flush()
	for i, r := range f.releases {
		row := struct {
			release.Import
			As       string            `json:"packed_as"`
			Manifest *release.Manifest `json:"manifest"`
			release.Provenance
		}{r, "release", f.Manifests[r.ID], f.Provenance[r.ID]}
		if i >= len(f.Roots) {
			row.As = "import"
		}
		table.Row(row, r.Name, r.ID, len(row.Manifest.Files), human.Size(row.Manifest.Bytes()), row.Domain, row.As)
	}
}

func bundleCatCommand(app *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "cat FILE RELEASE NAME",
		Short: "Print one file of a bundle, without a gateway",
		Long: `Print the file NAME of a release in the bundle FILE, without reading the rest of the bundle. Its
hash is checked at the end, so trust the output only if the command succeeds.

With --json, check the file and print its entry in the manifest instead.`,
		Example: "  grove bundle cat v1.4.bundle v1.4 app.spdx.json",
		Args:    cobra.ExactArgs(3),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withBundleFile(cmd.Context(), args[0], func(f bundleFile) error {
				manifest, err := f.find(args[1])
				if err != nil {
					return err
				}
				file := manifest.File(args[2])
				if file == nil {
					return release.NoFile(args[2])
				}
				if !app.JSON {
					return bundle.Extract(app.Out, f.bytes, file)
				}
				err = bundle.Extract(io.Discard, f.bytes, file)
				if err == nil {
					app.Emit(file)
				}
				return err
			})
		},
	}
}
