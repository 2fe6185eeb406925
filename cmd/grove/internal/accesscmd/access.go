// Package accesscmd has the commands under "Access" in `grove --help`:
// those for accounts, their keys, roles and webhooks.
package accesscmd

import (
	"cmp"
	"context"
	"iter"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	grove "github.com/grove/grove/s3api/client"
)

// Commands are those of this group.
var Commands = cli.Commands{accountCommand, keyCommand, roleCommand, webhookCommand}

func accountCommand(app *cli.App) *cobra.Command {
	return cli.Group("account", "Add, list and remove the accounts that own buckets", accountAddCommand(app), accountListCommand(app), accountRemoveCommand(app))
}

func accountAddCommand(app *cli.App) *cobra.Command {
	var email string
	cmd := app.Command(&cobra.Command{
		Use:   "add NAME",
		Short: "Make an account and print its first key",
		Long: `Make an account, and print its first key. The secret is shown only this once.

An account owns the buckets that its keys make, and reaches those of other accounts only as
their policies and ACLs allow. Adding one needs an operator's key, such as the root key.`,
		Example: "  grove account add alice --email alice@example.com",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		key, err := api.AddAccount.Do(ctx, client, api.Call{}, api.NewAccount{Name: args[0], Email: email})
		if err == nil {
			printAccessKey(app, key)
		}
		return err
	})
	cmd.Flags().StringVar(&email, "email", "", "the `address` by which ACLs can name the account")
	return cmd
}

func accountListCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use: "list", Short: "List the accounts", Example: "  grove account list", Args: cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		table := app.Table("NAME", "EMAIL", "CREATED")
		return cli.List(table, api.ListAccounts.Lines(ctx, client, api.Call{}, nil), "There are no accounts.", func(a api.Account) []any {
			return []any{a.Name, cmp.Or(a.Email, "-"), human.Time(a.Created)}
		})
	})
}

func accountRemoveCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "remove NAME",
		Short: "Remove an account that owns no buckets, and revoke its keys",
		Long: `Remove an account and revoke all its keys. It must not own any bucket, nor a deleted bucket that
is still kept. Its name cannot be used again, since policies, ACLs and objects may name it.`,
		Example: "  grove account remove alice && grove sync",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		account, err := api.RemoveAccount.Do(ctx, client, api.Call{}.With("name", args[0]), nil)
		if err == nil {
			app.Result(account, "Removed the account %s, and ended its keys.", account.Name)
		}
		return err
	})
}

func keyCommand(app *cli.App) *cobra.Command {
	return cli.Group("key", "Make, import, list and revoke access keys",
		keyCreateCommand(app), keyImportCommand(app), keyListCommand(app), keyRevokeCommand(app), whoAmICommand(app))
}

func keyCreateCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create --rights R,… [--bucket B] [--prefix P] [--expires 1h]",
		Short: "Make a key with no more scope, rights or time than yours",
		Long: `Make an access key, and print it. The secret is shown only this once. Any S3 client can sign
with the key. It cannot have more scope, rights or time than your own key, and revoking yours
revokes it too.

No right implies another. The rights allow:

  list     listing names and reading metadata
  read     reading content
  write    uploading
  delete   deleting
  history  reading the past: views, old versions, the log and forks
  execute  running grove compose
  share    making and revoking keys, and granting access by ACLs
  admin    making, configuring and deleting buckets`,
		Example: "  grove key create --bucket builds --prefix pr-42/ --rights list,write --expires 1h",
		Args:    cobra.NoArgs,
	}
	flags := addKeyFlags(cmd)
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, _ []string) error {
		asked, err := flags.request()
		if err != nil {
			return err
		}
		key, err := api.CreateKey.Do(ctx, client, api.Call{}, asked)
		if err == nil {
			printAccessKey(app, key)
		}
		return err
	})
}

func keyListCommand(app *cli.App) *cobra.Command {
	var all bool
	cmd := app.Command(&cobra.Command{
		Use:   "list",
		Short: "List the keys that yours manages",
		Long: `List your key and those that descend from it. With the right admin, also list the keys of your
account that yours could have made. Secrets are never shown.`,
		Example: "  grove key list --all",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		return listKeys(app, api.ListKeys.Lines(ctx, client, api.Call{}.With("all", all), nil))
	})
	cmd.Flags().BoolVar(&all, "all", false, "also list expired and revoked keys")
	return cmd
}

func listKeys(app *cli.App, keys iter.Seq2[api.Key, error]) error {
	table := app.Table("ACCESS KEY", "ACCOUNT", "SCOPE", "RIGHTS", "EXPIRES", "STATE", "NOTE")
	return cli.List(table, keys, "There are no keys to list. `grove key create` makes one.", func(key api.Key) []any {
		return []any{key.AccessKey, key.Account, scopeOf(key.Bucket, key.Prefix), strings.Join(key.Rights, ","), expiryOf(key), key.State, key.Note}
	})
}

func keyRevokeCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:   "revoke ACCESS_KEY",
		Short: "Revoke a key, and every key that descends from it",
		Long: `Revoke a key, every key that descends from it, and their presigned URLs. This cannot be undone.
Other gateways refuse the key once they have heard of it through the remote; grove sync waits
until it is published.`,
		Example: "  grove key revoke GKQ4XN2M7TZ5RW3HJD6A && grove sync",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		key, err := api.RevokeKey.Do(ctx, client, api.Call{}.With("access_key", args[0]), nil)
		if err == nil {
			app.Result(key, "Revoked %s and every key that descends from it.", key.AccessKey)
		}
		return err
	})
}

func whoAmICommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:     "whoami",
		Short:   "Show the account, scope and rights of the key that you are using",
		Example: "  grove key whoami",
		Args:    cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		key, err := api.WhoAmI.Do(ctx, client, api.Call{}, nil)
		if err == nil {
			printAccessKey(app, key)
		}
		return err
	})
}

func printAccessKey(app *cli.App, key api.Key) {
	app.Result(key, "Access key  %s", key.AccessKey)
	if key.SecretKey != "" {
		app.Text("Secret key  %s", key.SecretKey)
	}
	if key.Role != "" {
		app.Text("Role        %s", key.Role)
		app.Text("Subject     %s", key.Subject)
	}
	app.Text("Account     %s", key.Account)
	app.Text("Scope       %s", scopeOf(key.Bucket, key.Prefix))
	if len(key.Aliases) > 0 {
		app.Text("Aliases     %s", strings.Join(key.Aliases, ","))
	}
	app.Text("Rights      %s", strings.Join(key.Rights, ","))
	app.Text("Expires     %s", expiryOf(key))
	if key.SecretKey != "" {
		app.Remark("Keep the secret key now: it is not shown again.")
	}
}

func scopeOf(bucket, prefix string) string {
	return cli.Address{Bucket: cmp.Or(bucket, "*"), Key: prefix}.String()
}

func expiryOf(key api.Key) string {
	if key.Expires.IsZero() {
		return "never"
	}
	return human.Time(key.Expires)
}
