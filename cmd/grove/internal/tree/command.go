package tree

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
)

// AddFlags gives a command the flags that set the options.
func (o *Options) AddFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.Delete, "delete", false, "also remove from DIR what the source lacks")
	cmd.Flags().BoolVar(&o.Atomic, "atomic", false, "build the folder beside DIR, and put it in DIR's place in one step")
	cmd.Flags().IntVar(&o.Parallel, "parallel", 16, "the `number` of files to write at once")
}

// Run is Write for a command: it spares the user's own folders, and shows progress and the result.
func (o Options) Run(ctx context.Context, app *cli.App, source Source, dir string) error {
	dir = cli.Path(dir)
	if home, err := os.UserHomeDir(); err == nil {
		o.Spare = append(o.Spare, Spared{home, "your home folder"})
	}
	if data, err := app.DataFolder(); err == nil {
		if holds(data, dir) {
			return fmt.Errorf("%s is or lies in a gateway's data folder, where only the gateway may write", dir)
		}
		o.Spare = append(o.Spare, Spared{data, "a gateway's data folder"})
	}
	progress := app.Progress("Writing", cli.Bytes)
	r, err := Write(ctx, source, dir, o, progress)
	if progress.Done(); err == nil {
		app.Result(r, "Wrote %s of %s to %s (%s), skipped %d unchanged, and deleted %d.",
			human.Count(r.Written, "file"), r.Source, dir, human.Moved(r.FetchedBytes, "fetched", r.ReusedBytes), r.Skipped, r.Deleted)
	}
	return err
}
