package releasecmd

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/tree"
	"github.com/grove/grove/cmd/grove/internal/trust"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/release"
)

func bundleExtractCommand(app *cli.App) *cobra.Command {
	var options tree.Options
	var name string
	var keys *trust.Keys
	cmd := &cobra.Command{
		Use:   "extract FILE DIR",
		Short: "Write a release of a bundle into a folder, without a gateway",
		Long: `Write the files of a release in the bundle FILE into DIR, as grove get does, and check the hash
of each. The releases that it imports are not written.`,
		Example: "  grove bundle extract v1.4.bundle /srv/app --atomic\n  grove bundle extract v1.4.bundle ./libs --release libs-v2",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withBundleFile(cmd.Context(), args[0], func(f bundleFile) (err error) {
				if err := keys.CheckBundle(&f.Head); err != nil {
					return err
				}
				if name == "" && len(f.Roots) > 1 {
					return cli.Advise(fmt.Errorf("the bundle has %d releases", len(f.Roots)), "Name one with --release. `grove bundle verify` lists them.")
				}
				source := bundledRelease{bundle: f.bytes, name: cmp.Or(name, f.Roots[0].Name)}
				if source.manifest, err = f.find(source.name); err != nil {
					return err
				}
				options.Spare = append(options.Spare, tree.Spared{Path: args[0], What: "the bundle"})
				return options.Run(cmd.Context(), app, source, args[1])
			})
		},
	}
	options.AddFlags(cmd)
	keys = trust.Flag(cmd)
	cmd.Flags().StringVar(&name, "release", "", "the `name` or id of the release, if the bundle has several")
	return cmd
}

// A bundledRelease is a tree.Source.
type bundledRelease struct {
	bundle   *io.SectionReader
	name     string
	manifest *release.Manifest
}

func (r bundledRelease) String() string { return r.name }

func (r bundledRelease) Files() (files []tree.File) {
	for i := range r.manifest.Files {
		files = append(files, tree.Released(&r.manifest.Files[i]))
	}
	return files
}

func (r bundledRelease) Fetch(_ context.Context, f tree.File, offset int64, to io.Writer) error {
	return bundle.Extract(&skipper{offset, to}, r.bundle, r.manifest.File(f.Key))
}

func (bundledRelease) Matches(ctx context.Context, f tree.File, content io.ReaderAt) (bool, error) {
	return tree.HasSHA256(ctx, f, content)
}

// A skipper drops the first bytes that are written to it.
type skipper struct {
	left int64
	to   io.Writer
}

func (s *skipper) Write(b []byte) (int, error) {
	dropped := min(s.left, int64(len(b)))
	s.left -= dropped
	n, err := s.to.Write(b[dropped:])
	return int(dropped) + n, err
}
