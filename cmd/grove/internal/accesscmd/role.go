package accesscmd

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/textfile"
	"github.com/grove/grove/internal/typed"
	grove "github.com/grove/grove/s3api/client"
)

func roleCommand(app *cli.App) *cobra.Command {
	return cli.Group("role", "Add, list and remove the roles that give jobs a key without a secret", roleAddCommand(app), roleListCommand(app), roleRemoveCommand(app))
}

func roleAddCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME --issuer URL --audience TEXT --subject PATTERN --rights R,…",
		Short: "Trust an OIDC issuer's tokens, and print the role's ARN",
		Long: `Make a role, and print its ARN. A role lets a job, such as one in CI, exchange its platform's
OIDC token for a temporary key, so that the job stores no secret. The token must be from the
issuer, for the audience, and have a matching subject. The key has the role's rights and scope,
and lasts an hour unless the job asks otherwise.

The job sets AWS_ROLE_ARN and AWS_WEB_IDENTITY_TOKEN_FILE. For AWS's clients, it must also set
both AWS_ENDPOINT_URL and AWS_ENDPOINT_URL_STS to the gateway, or some of them send the token to
Amazon.

In a pattern, * stands for any characters. In --prefix, ${NAME} stands for the token's claim of
that name. A slash leads into a nested claim, as in kubernetes.io/namespace.

To change a role, remove it and add it again.`,
		Example: `  grove role add ci --issuer https://token.actions.githubusercontent.com --audience grove \
    --subject 'repo:acme/*' --subject 'repo:acme@*' --bucket builds --prefix '${repository}/' --rights list,read,write`,
		Args: cobra.ExactArgs(1),
	}
	key, trust := addKeyFlags(cmd), addTrustFlags(cmd)
	var longest time.Duration
	cmd.Flags().Var(human.PositiveDurationFlag(&longest), "max-session", "the longest session that may be asked for, from 15m to 12h (default 1h)")
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) (err error) {
		asked := api.NewRole{Name: args[0], MaxSeconds: int(math.Ceil(longest.Seconds()))}
		if asked.NewKey, err = key.request(); err != nil {
			return err
		}
		if asked.Trust, err = trust.request(); err != nil {
			return err
		}
		role, err := api.AddRole.Do(ctx, client, api.Call{}, asked)
		if err != nil {
			return err
		}
		app.Result(role, "ARN         %s", role.ARN)
		app.Text("Trusts      %s", describeTrust(role.Trust))
		app.Text("Scope       %s", scopeOf(role.Bucket, role.Prefix))
		if len(role.Aliases) > 0 {
			app.Text("Aliases     %s", strings.Join(role.Aliases, ","))
		}
		app.Text("Rights      %s", strings.Join(role.Rights, ","))
		return nil
	})
}

// trustFlags say who may assume a new role.
type trustFlags struct {
	model.Trust
	claims   []string
	keysFile string
}

func addTrustFlags(cmd *cobra.Command) *trustFlags {
	f, flags := new(trustFlags), cmd.Flags()
	flags.StringVar(&f.Issuer, "issuer", "", "the `URL` of the OIDC issuer, as its tokens spell it")
	flags.StringVar(&f.Audience, "audience", "", "the `text` that a token must have as its audience")
	flags.StringArrayVar(&f.Subjects, "subject", nil, "a `pattern` of the subjects that may assume the role; may be repeated")
	flags.StringArrayVar(&f.claims, "claim", nil, "also require a claim to match, as `NAME=PATTERN`; may be repeated, and of patterns for one name any will do")
	flags.StringVar(&f.keysFile, "issuer-keys", "", "a `file` with the issuer's public keys (JWKS), if the gateway cannot fetch them")
	flags.StringArrayVar(&f.Keys, "key", nil, "an access `key` that may assume the role without a token; may be repeated")
	return f
}

func (f *trustFlags) request() (model.Trust, error) {
	t := model.Trust{Issuer: typed.Trim(f.Issuer), Audience: typed.Trim(f.Audience), Claims: map[string][]string{}}
	for _, pattern := range f.Subjects {
		t.Subjects = append(t.Subjects, typed.Trim(pattern))
	}
	for _, key := range f.Keys {
		t.Keys = append(t.Keys, typed.Trim(key))
	}
	for _, claim := range f.claims {
		name, pattern, ok := strings.Cut(claim, "=")
		if !ok {
			return t, cli.Misuse(fmt.Errorf("--claim %q is not NAME=PATTERN", claim), "An example is --claim ref=refs/heads/main.")
		}
		t.Claims[typed.Trim(name)] = append(t.Claims[typed.Trim(name)], typed.Trim(pattern))
	}
	if f.keysFile == "" {
		return t, nil
	}
	set, err := os.ReadFile(cli.Path(f.keysFile))
	if err != nil {
		return t, fmt.Errorf("--issuer-keys: %w", err)
	}
	if t.IssuerKeys, err = textfile.Decode(set); err != nil || !json.Valid(t.IssuerKeys) {
		return t, fmt.Errorf("--issuer-keys: %s is not JSON; it should be what the issuer's jwks_uri gives", f.keysFile)
	}
	return t, nil
}

func describeTrust(t model.Trust) string {
	var parts []string
	if t.Issuer != "" {
		conditions := []string{strings.Join(t.Subjects, " or ")}
		for _, name := range slices.Sorted(maps.Keys(t.Claims)) {
			conditions = append(conditions, name+"="+strings.Join(t.Claims[name], " or "))
		}
		parts = append(parts, fmt.Sprintf("%s from %s for %s", strings.Join(conditions, " with "), t.Issuer, t.Audience))
	}
	if parts = append(parts, t.Keys...); len(parts) == 0 {
		return "only the keys that could make one like it"
	}
	return strings.Join(parts, ", ")
}

func roleListCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use: "list", Short: "List the roles", Example: "  grove role list", Args: cobra.NoArgs,
	}, func(ctx context.Context, client *grove.Client, _ []string) error {
		table := app.Table("ARN", "SCOPE", "RIGHTS", "STATE", "TRUSTS")
		return cli.List(table, api.ListRoles.Lines(ctx, client, api.Call{}, nil), "There are no roles. `grove role add` makes one.", func(r api.Role) []any {
			return []any{r.ARN, scopeOf(r.Bucket, r.Prefix), strings.Join(r.Rights, ","), r.State, describeTrust(r.Trust)}
		})
	})
}

func roleRemoveCommand(app *cli.App) *cobra.Command {
	return app.Command(&cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a role, and end its sessions",
		Long:    "Remove a role. The temporary keys that it has given out stop working. NAME may also be its ARN.",
		Example: "  grove role remove ci && grove sync",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		name := args[0][strings.LastIndexByte(args[0], '/')+1:] // It may be the ARN.
		role, err := api.RemoveRole.Do(ctx, client, api.Call{}.With("name", name), nil)
		if err == nil {
			app.Result(role, "Removed the role %s, and ended its sessions.", role.Name)
		}
		return err
	})
}
