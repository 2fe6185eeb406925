package accesscmd

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

func webhookCommand(app *cli.App) *cobra.Command {
	return cli.Group("webhook", "Add, change, list and remove the receivers of buckets' events",
		webhookAddCommand(app), webhookSetCommand(app), webhookListCommand(app), webhookRemoveCommand(app))
}

func webhookAddCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "add NAME URL",
		Short: "Register a receiver, and print its ARN and signing secret",
		Long: `Register a URL that receives events, and print its ARN and the secret that signs them. The
secret is shown only this once. The receiver need not be up yet.

Nothing is sent until a bucket's owner names that ARN as a queue or topic in the bucket's
notification configuration, as with aws s3api put-bucket-notification-configuration.`,
		Example: "  grove webhook add deploy https://deploy.example.com/grove",
		Args:    cobra.ExactArgs(2),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		hook, err := api.AddWebhook.Do(ctx, client, api.Call{}, api.NewWebhook{Name: args[0], URL: args[1]})
		if err == nil {
			printWebhook(app, hook)
		}
		return err
	})
}

func webhookSetCommand(app *cli.App) *cobra.Command {
	var asked api.WebhookChange
	cmd := app.Command(&cobra.Command{
		Use:   "set NAME [--url URL] [--new-secret]",
		Short: "Change a receiver's URL or secret",
		Long: `Give a webhook another URL, a new signing secret, or both. Its ARN stays the same, and the
events that wait for it are still delivered.`,
		Example: "  grove webhook set deploy --url https://new.example.com/grove",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		asked.Name = args[0]
		hook, err := api.SetWebhook.Do(ctx, client, api.Call{}, asked)
		if err == nil {
			printWebhook(app, hook)
		}
		return err
	})
	cmd.Flags().StringVar(&asked.URL, "url", "", "send to this `URL` from now on")
	cmd.Flags().BoolVar(&asked.NewSecret, "new-secret", false, "sign with a new secret from now on, and print it")
	return cmd
}

func webhookListCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use: "list", Short: "List the receivers, and how far each is behind", Example: "  grove webhook list", Args: cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		table := app.Table("NAME", "ARN", "HOST", "BEHIND", "ERROR")
		return cli.List(table, api.ListWebhooks.Lines(ctx, client, api.Call{}, nil), "There are no webhooks. `grove webhook add` registers one.", func(w api.Webhook) []any {
			sum := model.WebhookStatus{Backlogs: w.Backlogs}.Sum()
			return []any{w.Name, w.ARN, cmp.Or(w.Origin, "-"), human.Count(sum.Commits, "commit"), cmp.Or(sum.Error, "-")}
		})
	})
}

func webhookRemoveCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "remove NAME",
		Short: "Remove a receiver, and drop the events that wait for it",
		Long: `Remove a webhook, and drop the events that wait for it. Notification rules that name it send
nothing from then on.`,
		Example: "  grove webhook remove deploy",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		hook, err := api.RemoveWebhook.Do(ctx, client, api.Call{}.With("name", args[0]), nil)
		if err == nil {
			app.Result(hook, "Removed the webhook %s. Rules that name it send nothing now.", hook.Name)
		}
		return err
	})
}

func printWebhook(app *cli.App, hook api.Webhook) {
	app.Result(hook, "ARN     %s", hook.ARN)
	if app.Text("Host    %s", hook.Origin); hook.Secret != "" {
		app.Text("Secret  %s", hook.Secret)
		app.Remark("Keep the secret now: it is not shown again.")
	}
}
