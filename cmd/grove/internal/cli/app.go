// Package cli is what all commands share: finding the gateway, s3:// arguments,
// results as text or JSON, progress, and errors that say what to do next.
package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/grove/grove/internal/api"
)

// An App is one run of the program.
type App struct {
	Out, Err io.Writer
	// JSON says that results are wanted as one JSON object a line.
	JSON bool

	endpoint, data string // as the flags give them
	writeErr       error
}

// An Action is a command's work, given a client of the gateway.
type Action func(ctx context.Context, client *api.Client, args []string) error

// Command makes a command one that talks to a gateway. It adds the flags that
// find it and --json, completes s3:// arguments, and explains refusals.
func (a *App) Command(cmd *cobra.Command, action Action) *cobra.Command {
	a.AddTargetFlags(cmd)
	a.AddJSONFlag(cmd)
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = a.completeBucket
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := a.client()
		if err != nil {
			return err
		}
		return explain(cmd.Context(), client, args, action(cmd.Context(), client, args))
	}
	return cmd
}

// AddJSONFlag adds --json.
func (a *App) AddJSONFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.JSON, "json", false, "print one JSON object a line")
}

// AddTargetFlags adds the flags that say which gateway is meant.
func (a *App) AddTargetFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&a.endpoint, "endpoint", "", "the gateway's `URL` (default $GROVE_ENDPOINT, or the local gateway)")
	cmd.Flags().StringVar(&a.data, "data", "", "find the gateway and its root key in this data `folder`")
	_ = cmd.MarkFlagDirname("data") // The flag exists.
}
