package releasecmd

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	grove "github.com/grove/grove/s3api/client"
)

var releaseCommands = cli.Commands{releaseCommand, aliasCommand, bundleCommand}

// onBucket makes a command whose first argument is a bucket. Its action gets a call about it, and the other arguments.
func onBucket(app *cli.App, cmd *cobra.Command, action func(context.Context, *grove.Client, api.Call, []string) error) *cobra.Command {
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, err := cli.ParseBucket(args[0])
		if err != nil {
			return err
		}
		return action(ctx, client, api.On(bucket).WithMessage(cli.Message(cmd)), args[1:])
	})
}

func releaseCommand(app *cli.App) *cobra.Command {
	return cli.Group("release", "Freeze a prefix under a name and an id",
		releaseCreateCommand(app), releaseListCommand(app), releaseShowCommand(app), releasePromoteCommand(app), releaseVerifyCommand(app),
		releaseRemoveCommand(app), releaseExpireCommand(app), releaseExportCommand(app), releaseImportCommand(app))
}

func releaseCreateCommand(app *cli.App) *cobra.Command {
	var fields, imports, attachments, kinds []string
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "create s3://BUCKET[/PREFIX] NAME",
		Short: "Freeze the files under a prefix",
		Long: `Freeze the files under a prefix as a release. A release never changes, and no prune removes it.
Any S3 client then reads the files, without the prefix, in the bucket BUCKET--at-NAME.

The release's id is a hash of its files, fields, imports and attachments, so it is the same in
any store.`,
		Example: `  grove release create s3://builds/app/ v1.4
  grove release create s3://builds--at-42/app/ v1.3 --field commit=9fceb02 --import libs-v7
  grove release create s3://builds/app/ v1.5 --attach app.bin:sbom=app.spdx.json`,
		Args: cobra.ExactArgs(2),
	})
	cmd.Flags().StringArrayVar(&fields, "field", nil, "describe the release with `NAME=VALUE`; may be repeated")
	cmd.Flags().StringArrayVar(&imports, "import", nil, "depend on another `RELEASE` of the bucket, which is then kept and bundled with this one; may be repeated")
	cmd.Flags().StringArrayVar(&attachments, "attach", nil, "record that one file under the prefix describes another, as `FILE:ROLE=ATTACHMENT`; may be repeated")
	cmd.Flags().StringArrayVar(&kinds, "kind", nil, "make a file a typed object for grove release export, as `FILE=KIND[,ABI]`; may be repeated")
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		address, err := cli.ParseAddress(args[0])
		if err != nil {
			return err
		}
		spec := model.ReleaseSpec{Name: args[1], Imports: imports}
		if err := describeRelease(&spec, fields, attachments); err != nil {
			return err
		}
		if spec.Kinds, err = parseKinds(kinds); err != nil {
			return err
		}
		progress := app.Progress("Hashing", cli.Bytes)
		r, err := client.CreateRelease(ctx, address.Bucket, address.Key, spec, grove.ReleaseOptions{Message: cli.Message(cmd), Progress: progress.Set})
		if progress.Done(); err != nil {
			return err
		}
		bucket, _, _ := model.SplitView(address.Bucket)
		printRelease(app, bucket, *r)
		remarkOnKinds(app, spec.Kinds)
		return nil
	})
}

var attachmentFlag = regexp.MustCompile(`(?s)^(.+?):([^:=/]+)=(.+)$`)

func describeRelease(spec *model.ReleaseSpec, fields, attachments []string) error {
	for _, field := range fields {
		name, value, ok := strings.Cut(field, "=")
		if !ok || !utf8.ValidString(field) {
			return fmt.Errorf("--field %q is not UTF-8 text like NAME=VALUE", field)
		}
		spec.Fields = append(spec.Fields, release.Field{Name: name, Value: value})
	}
	spec.Attachments = map[string][]release.Attachment{}
	for _, attachment := range attachments {
		parts := attachmentFlag.FindStringSubmatch(attachment)
		if parts == nil {
			return fmt.Errorf("--attach %q is not like FILE:ROLE=ATTACHMENT, as in app.bin:sbom=app.spdx.json", attachment)
		}
		spec.Attachments[parts[1]] = append(spec.Attachments[parts[1]], release.Attachment{Role: parts[2], Name: parts[3]})
	}
	return nil
}

func printRelease(app *cli.App, bucket string, r model.Release) {
	view := model.View(bucket, r.Name)
	app.Result(r, "s3://%s is %s: %s, %s.", view, r.ID, human.Count(r.Files, "file"), human.Size(r.Bytes))
	if model.CheckBucketName(strings.ReplaceAll(view, model.ViewSeparator, "-xat-")) != nil { // Apart from the separator, a view's name must be a valid bucket name.
		app.Remark("Some S3 clients take no name with over 63 characters, or a dot beside a hyphen. They can read the release under an alias.")
	}
}

func releaseListCommand(app *cli.App) *cobra.Command {
	return onBucket(app, &cobra.Command{
		Use:     "list s3://BUCKET",
		Short:   "List a bucket's releases",
		Example: "  grove release list s3://builds",
		Args:    cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, call api.Call, _ []string) error {
		table := app.Table("NAME", "ID", "FILES", "SIZE", "CREATED", "DOMAIN", "PREFIX", "ALIASES")
		releases := client.Releases(ctx, call.Bucket)
		return cli.List(table, releases, "The bucket has no releases. `grove release create` makes one.", func(r model.Release) []any {
			return []any{
				cmp.Or(r.Name, r.ID.String()), human.ShortID(r.ID), cli.Items(int64(r.Files)), human.Size(r.Bytes), human.Time(r.Created),
				r.Domain, cmp.Or(r.Prefix, "-"), strings.Join(r.Aliases, ","),
			}
		})
	})
}

func releaseShowCommand(app *cli.App) *cobra.Command {
	return onBucket(app, &cobra.Command{
		Use:   "show s3://BUCKET RELEASE",
		Short: "Print a release's manifest",
		Long: `Print a release's manifest: its id, fields and imports, and the size and hash of each file.
RELEASE is its name, its id, or an alias.`,
		Example: "  grove release show s3://builds stable",
		Args:    cobra.ExactArgs(2),
	}, func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		r, err := client.Release(ctx, call.Bucket, args[0])
		if err != nil {
			return err
		}
		if app.Emit(r); app.JSON {
			return nil
		}
		app.Text("Release  %s\nID       %s\nCreated  %s by %s, at LSN %d, from s3://%s/%s", r.Name, r.ID, human.Time(r.Created), r.Account, r.LSN, call.Bucket, r.Prefix)
		if r.Name != "" {
			app.Text("View     s3://%s", model.View(call.Bucket, r.Name))
		}
		app.Text("Domain   %s", describeDomain(r.Release))
		for _, s := range r.Signatures {
			app.Text("Signer   %s", s.KeyID())
		}
		for _, field := range r.Manifest.Fields {
			app.Text("Field    %s=%s", field.Name, field.Value)
		}
		for _, imported := range r.Manifest.Imports {
			app.Text("Import   %s %s", imported.Name, imported.ID)
		}
		for _, f := range r.Manifest.Files {
			if t := f.Typed; t.Kind != "" {
				app.Text("Typed    %s %s=%s", t.Hash, f.Name, strings.TrimSuffix(string(t.Kind)+","+t.ABI, ","))
			}
		}
		app.Text("")
		table := app.Table("SHA-256", "SIZE", "KIND", "NAME")
		defer table.Flush()
		for _, f := range r.Manifest.Files {
			kind := string(f.Kind)
			if f.Mode != 0 {
				kind += fmt.Sprintf(" %03o", uint32(f.Mode.Perm()))
			}
			for _, a := range f.Attachments {
				f.Name += " (" + a.Role + ": " + a.Name + ")"
			}
			table.Row(f, f.Hash.Hex(), human.Size(f.Size), kind, f.Name)
		}
		return nil
	})
}

func releaseRemoveCommand(app *cli.App) *cobra.Command {
	return onBucket(app, cli.WithMessage(&cobra.Command{
		Use:   "remove s3://BUCKET RELEASE",
		Short: "Remove a release for good",
		Long: `Remove a release. This cannot be undone. It is refused while an alias leads to the release,
another release imports it, or it is certified and its --keep has not passed.

The next prune frees the content that nothing else keeps.`,
		Example: "  grove release remove s3://builds v1.3",
		Args:    cobra.ExactArgs(2),
	}), func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		r, err := client.RemoveRelease(ctx, call.Bucket, args[0], call.Message)
		if err == nil {
			app.Result(r, "Removed the release %s.", cmp.Or(r.Name, r.ID.String()))
		}
		return err
	})
}
