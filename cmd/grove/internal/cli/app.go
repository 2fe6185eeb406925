// Package cli is what all commands share: finding the gateway, s3:// arguments,
// results as text or JSON, progress, and errors that say what to do next.
package cli

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	grove "github.com/grove/grove/s3api/client"
)

// An App is one run of the program.
type App struct {
	Out, Err io.Writer
	// Version is that of this build.
	Version string
	// JSON says that results are wanted as one JSON object a line.
	JSON bool
	// ShowsProgress says that Err is a terminal on which a bar can be drawn.
	ShowsProgress bool

	endpoint, data string // as the flags give them
	writeErr       error
}

// An Action is a command's work, given a client of the gateway.
type Action func(ctx context.Context, client *grove.Client, args []string) error

// Command makes a command one that talks to a gateway. It adds the flags that find it, and explains refusals.
func (a *App) Command(cmd *cobra.Command, action Action) *cobra.Command {
	a.AddTargetFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := a.client()
		if err != nil {
			return err
		}
		return explain(cmd.Context(), client, args, action(cmd.Context(), client, args))
	}
	return cmd
}

// AddTargetFlags adds the flags that say which gateway is meant.
func (a *App) AddTargetFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&a.endpoint, "endpoint", "", "the gateway's `URL` (default $GROVE_ENDPOINT, or the local gateway)")
	cmd.Flags().StringVar(&a.data, "data", "", "use the gateway that runs on this data `folder`, and its root key")
}

// DataFolder returns the data folder by which a command would find its gateway.
func (a *App) DataFolder() (string, error) { return DataFolder(a.data) }

// The exit statuses other than 0.
const (
	exitFailure     = 1
	exitMisuse      = 2
	exitInterrupted = 130
)

// Run runs the command line, reports a failure, and returns the exit status.
func (a *App) Run(ctx context.Context, root *cobra.Command) int {
	err := root.ExecuteContext(ctx)
	switch err = cmp.Or(err, a.WriteError()); {
	case err == nil:
		return 0
	case ctx.Err() != nil && (errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx))):
		// What the error adds may say whether anything was changed.
		a.Note("grove: %s", strings.NewReplacer(context.Canceled.Error(), "interrupted", context.Cause(ctx).Error(), "interrupted").Replace(oneLine(err)))
		return exitInterrupted
	}
	a.Note("grove: %s", oneLine(err))
	if e, ok := errors.AsType[*advised](err); ok {
		a.Note("%s", e.advice)
		if e.isMisuse {
			return exitMisuse
		}
	}
	return exitFailure
}
