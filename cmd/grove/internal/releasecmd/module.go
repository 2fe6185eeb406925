package releasecmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/releasecmd/modulestore"
	"github.com/grove/grove/cmd/grove/internal/tree"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	grove "github.com/grove/grove/s3api/client"
)

// parseKinds reads the values of --kind. A file's name may hold any character, and a kind or an ABI neither = nor a comma.
func parseKinds(flags []string) (map[string]release.Typing, error) {
	kinds := map[string]release.Typing{}
	for _, flag := range flags {
		i := strings.LastIndexByte(flag, '=')
		kind, abi, hasABI := strings.Cut(flag[i+1:], ",")
		if i < 1 || kind == "" || hasABI && abi == "" {
			return nil, fmt.Errorf("--kind %q is not like FILE=KIND[,ABI], as in main.tree=%s", flag, arboricx.Term)
		} else if _, repeated := kinds[flag[:i]]; repeated {
			return nil, fmt.Errorf("--kind is given twice for the file %q", flag[:i])
		}
		kinds[flag[:i]] = release.Typing{Kind: arboricx.Kind(kind), ABI: abi}
	}
	return kinds, nil
}

// remarkOnKinds points out what may be a slip, since a release never changes.
func remarkOnKinds(app *cli.App, kinds map[string]release.Typing) {
	for _, name := range slices.Sorted(maps.Keys(kinds)) {
		if k := kinds[name].Kind; k != arboricx.Term && k != arboricx.Node && k != arboricx.Contract && strings.HasPrefix(strings.ToLower(string(k)), "arboricx") {
			app.Remark("%q is not checked, as %s is none of %s, %s and %s.", name, k, arboricx.Term, arboricx.Node, arboricx.Contract)
		}
	}
}

func releaseExportCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export s3://BUCKET RELEASE DIR",
		Short: "Write a release and its imports into an Arboricx store",
		Long: `Write a release, and all the releases that it imports, into DIR in the layout of an Arboricx
store, which keeps objects by their hashes. The release becomes a module there, named by the
file aliases/modules/NAME. DIR may hold other modules, with which it shares objects.

To get a release's files as an ordinary folder, use grove get.`,
		Example: "  grove release export s3://builds v1.4 ./store --nodes",
		Args:    cobra.ExactArgs(3),
	}
	withNodes := cmd.Flags().Bool("nodes", false, "also write each tree as Merkle nodes, one file for each distinct subtree")
	return onBucket(app, cmd, func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		dir, err := tree.Destination(app, args[1])
		if err != nil {
			return err
		}
		progress := app.Progress("Exporting", cli.Bytes)
		defer progress.Done()
		file, size, err := downloadBundle(ctx, client, call, args[0], progress)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return err
		}
		store, err := modulestore.Open(dir)
		if err != nil {
			return err
		}
		defer store.Close()
		module, err := store.Export(ctx, io.NewSectionReader(interruptible{ctx, file}, 0, size), *withNodes)
		if progress.Done(); err != nil {
			return fmt.Errorf("in %s: %w", dir, err)
		}
		app.Result(module, "The module %s in %s is %s.", module.Name, dir, module.ID)
		if module.Replaced != (release.Hash{}) {
			app.Remark("Until now that name led to %s, which stays in the store. `grove release import` takes an id in place of a name.", module.Replaced)
		}
		if module.HadProvenance {
			app.Remark("A store has no place for domains, receipts or signatures. `grove bundle pack` carries them.")
		}
		return nil
	})
}

func releaseImportCommand(app *cli.App) *cobra.Command {
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "import DIR NAME s3://BUCKET[/PREFIX]",
		Short: "Add a module of an Arboricx store to a bucket, as a release",
		Long: `Read the module NAME from the Arboricx store in DIR, check every hash of it and of all that it
imports, and add them to a bucket as releases, in one commit. They keep the ids that they were
exported with. A tree that the store has only as Merkle nodes is put together from those.

With a PREFIX, the releases count as made from that prefix, which decides what access keys reach
them. With --as, NAME may be a module's id.`,
		Example: "  grove release import ./store v1.4 s3://mirror",
		Args:    cobra.ExactArgs(3),
	})
	rename := cmd.Flags().String("as", "", "give the release this `NAME`")
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		address, err := cli.ParseAddress(args[2])
		if err != nil {
			return err
		}
		dir := cli.Path(args[0])
		store, err := modulestore.Open(dir)
		if err != nil {
			return err
		}
		defer store.Close()
		module := release.Import{Name: cmp.Or(*rename, args[1])}
		if !strings.Contains(args[1], ":") {
			module.ID, err = store.Find(args[1])
		} else if module.ID, err = release.ParseHash(args[1]); err == nil && *rename == "" {
			return cli.Misuse(errors.New("a module that is given by its id needs a name"), "Give it one with --as.")
		}
		if err != nil {
			return fmt.Errorf("in %s: %w", dir, err)
		} else if err := model.CheckReleaseName(module.Name); err != nil {
			return cli.Advise(err, "--as gives the release another name.")
		}
		// The gateway would not wait while a large tree is joined.
		progress := app.Progress("Checking", cli.Bytes)
		file, size, err := spool(func(to io.Writer) error { return store.Pack(ctx, io.MultiWriter(to, progress), module) })
		if progress.Done(); err != nil {
			return cmp.Or(context.Cause(ctx), fmt.Errorf("in %s: %s", dir, err.Error()))
		}
		defer file.Close()
		progress = app.Progress("Importing", cli.Bytes)
		defer progress.Done()
		progress.Set(0, size)
		call := api.On(address.Bucket).With("prefix", model.Folder(address.Key)).WithMessage(cli.Message(cmd))
		call.Body, call.Size = io.TeeReader(file, progress), size
		return unpack(ctx, app, client, call, progress)
	})
}
