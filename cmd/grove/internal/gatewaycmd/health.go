package gatewaycmd

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

func healthCommand(app *cli.App) *cobra.Command {
	cmd := app.Command(&cobra.Command{
		Use:   "health",
		Short: "List the problems and their remedies, and fail on a serious one",
		Long: `List what needs a person: damage, a low disk, a remote that is missing, failing or
behind, conflicts, background jobs that fail, and more. It reads nothing from the
disk or the remote, so it can be run often. A warning alone does not fail it.

With --probe it only asks whether the gateway serves (live), or can also take writes
(ready), as a container's health check should. That needs no key, and uses no proxy.`,
		Example: "  grove health\n  grove health --json | jq -r .remedy\n  grove health --probe ready",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		return listProblems(ctx, app, client)
	})
	question, list := cmd.Flags().String("probe", "", "only ask whether the gateway is `live|ready`"), cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *question != "" {
			return probe(cmd.Context(), app, *question)
		}
		return list(cmd, args)
	}
	return cmd
}

func listProblems(ctx context.Context, app *cli.App, client *grove.Client) error {
	status, err := client.Status(ctx)
	if err != nil {
		return err
	}
	if len(status.Problems) == 0 {
		app.Text("No problem is known.")
	}
	printProblems(app, status)
	serious := 0
	for _, p := range status.Problems {
		if app.Emit(p); p.Serious {
			serious++
		}
	}
	if serious > 0 {
		return fmt.Errorf("the gateway has %s", human.Count(serious, "serious problem"))
	}
	return nil
}

func printProblems(app *cli.App, s model.Status) {
	for _, p := range s.Problems {
		severity := "Warning"
		if p.Serious {
			severity = "Serious"
		}
		app.Text("%s  %s", severity, p.What)
		for _, c := range s.Conflicts {
			if p.Kind != model.ConflictProblem || c.Branch != p.Subject {
				continue
			}
			for _, key := range c.Keys {
				app.Text("           %s", key)
			}
		}
		app.Text("         %s", p.Remedy)
	}
}
