package tree

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
)

// AddFlags gives a command the flags that set the options.
func (o *Options) AddFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.Delete, "delete", false, "also remove from DIR what the source lacks")
	cmd.Flags().BoolVar(&o.Atomic, "atomic", false, "build a new folder beside DIR, and replace DIR with it in one step")
	cmd.Flags().IntVar(&o.Parallel, "parallel", 16, "the `number` of files to write at once")
}

// Destination returns the path that a command was given to write to, unless it is the gateway's.
func Destination(app *cli.App, given string) (string, error) {
	path := cli.Path(given)
	if data, err := app.DataFolder(); err == nil && holds(data, existingPart(path)) {
		return "", fmt.Errorf("%s is or lies in a gateway's data folder, where only the gateway may write", path)
	}
	return path, nil
}

// existingPart drops the last names of a path until it exists. It cleans nothing, since .. may follow a link.
func existingPart(path string) string {
	for path != "" {
		if _, err := os.Stat(path); err == nil {
			return path
		}
		path, _ = filepath.Split(strings.TrimRight(path, "/"))
	}
	return "."
}

// Run is Write for a command: it spares the user's own folders, and shows progress and the result.
func (o Options) Run(ctx context.Context, app *cli.App, source Source, dir string) error {
	dir, err := Destination(app, dir)
	if err != nil {
		return err
	}
	if home, err := os.UserHomeDir(); err == nil {
		o.Spare = append(o.Spare, Spared{home, "your home folder"})
	}
	if data, err := app.DataFolder(); err == nil {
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
