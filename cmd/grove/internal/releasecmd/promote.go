package releasecmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/cmd/grove/internal/trust"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/attest"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	grove "github.com/grove/grove/s3api/client"
)

func releasePromoteCommand(app *cli.App) *cobra.Command {
	var request api.PromotionRequest
	var to string
	var keyFiles []string
	var keep time.Duration
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "promote s3://BUCKET RELEASE --to DOMAIN",
		Short: "Publish or certify a release",
		Long: `Move a release to a later domain. It starts as internal, can become published and then
certified, and never moves back. Promote the releases that it imports first.

A published release is spared by grove release expire. Its bundles carry receipts for its
derived files, which show how they were made but name no bucket, key or account.

A certified release is also signed, after the gateway has run the programs of its derived files
again. Nobody can remove it until --keep has passed. The first certification needs --sign-key
and --keep. Certify it again to add a signature or more time.`,
		Example: `  grove release promote s3://builds v1.4 --to published
  grove release promote s3://builds v1.4 --to certified --sign-key release.pem --keep 1y`,
		Args: cobra.ExactArgs(2),
	})
	cmd.Flags().StringVar(&to, "to", "", "the domain to move it to: `published|certified`")
	cmd.Flags().StringArrayVar(&keyFiles, "sign-key", nil, "sign with the Ed25519 or ECDSA key in this PEM `file`, which the gateway never sees; may be repeated")
	cmd.Flags().Var(human.PositiveDurationFlag(&keep), "keep", "keep the certified release for this long from now, which cannot be undone")
	cmd.Flags().StringVar(&request.Checkpoint, "checkpoint", "", "keep the checkpoint of this `name`, which may be latest, until the release is removed")
	return onBucket(app, cmd, func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		if request.To.UnmarshalText([]byte(to)) != nil || request.To == release.Internal {
			return cli.Misuse(errors.New("--to must be published or certified"), "A release starts as internal, and never moves back.")
		}
		if request.Keep = keep.Seconds(); request.To != release.Certified && (keep > 0 || len(keyFiles) > 0 || request.Checkpoint != "") {
			return cli.Misuse(errors.New("--sign-key, --keep and --checkpoint are for certifying"), "Leave them out, or give --to certified.")
		}
		if call = call.With("name", args[0]); request.To == release.Certified {
			r, err := client.Release(ctx, call.Bucket, args[0])
			if err != nil {
				return err
			}
			if r.Domain != release.Certified && (keep == 0 || len(keyFiles) == 0) {
				return cli.Misuse(errors.New("certifying needs --sign-key and --keep"), "Nobody can remove the release until that time has passed.")
			}
			if request.Signatures, err = sign(ctx, client, call, r, keyFiles); err != nil {
				return err
			}
		}
		progress := app.Progress("Running again", cli.Bytes)
		r, err := api.AwaitHashing(client, api.PromoteRelease.Lines(ctx, client, call, request), progress.Set)
		if progress.Done(); err == nil {
			app.Result(r, "%s, %s, is %s.", r.Name, r.ID, describeDomain(*r))
		}
		return err
	})
}

// sign works out what it signs from the manifest and the receipts themselves.
func sign(ctx context.Context, client *grove.Client, call api.Call, r api.ShownRelease, keyFiles []string) (signatures release.Signatures, _ error) {
	receipts, err := api.CurateRelease.Do(ctx, client, call, nil)
	if err != nil {
		return nil, err
	}
	manifest := cmp.Or(r.Manifest, new(release.Manifest))
	encoded, err := manifest.Encode()
	if err = cmp.Or(err, receipts.Check(manifest), checkSelected(call.Query.Get("name"), release.ID(encoded))); err != nil {
		return nil, err
	}
	claim := attest.Claim{Release: release.ID(encoded), Receipts: receipts.ID()}
	for _, path := range keyFiles {
		key, err := trust.ReadKey(path, attest.ParsePrivateKey)
		if err != nil {
			return nil, fmt.Errorf("cannot sign with %s: %w", path, err)
		}
		s, err := claim.Sign(key)
		if err != nil {
			return nil, err
		}
		signatures = signatures.With(release.Signatures{s})
	}
	return signatures, nil
}

// checkSelected refuses another release than the one that was asked for by its id.
func checkSelected(selector string, got release.Hash) error {
	if id, notID := release.ParseHash(selector); notID == nil && id != got {
		return fmt.Errorf("the gateway gave the release %s in place of %s", got, id)
	}
	return nil
}

func describeDomain(r model.Release) string {
	text := r.Domain.String()
	if len(r.Signatures) > 0 {
		text += ", with " + human.Count(len(r.Signatures), "signature")
	}
	if !r.KeepUntil.IsZero() {
		text += ", and kept until " + human.Time(r.KeepUntil)
	}
	if r.Checkpoint != "" {
		text += "; it holds the checkpoint " + r.Checkpoint
	}
	return text
}

func releaseVerifyCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify s3://BUCKET RELEASE",
		Short: "Download a release, and check its files and signatures",
		Long: `Download a release and its imports as a bundle, into a temporary file, and check it as grove
bundle verify does. All checks run on this machine, so the gateway need not be trusted.`,
		Example: "  grove release verify s3://builds stable --trust release.pub",
		Args:    cobra.ExactArgs(2),
	}
	keys := trust.Flag(cmd)
	return onBucket(app, cmd, func(ctx context.Context, client *grove.Client, call api.Call, args []string) error {
		progress := app.Progress("Downloading", cli.Bytes)
		file, size, err := downloadBundle(ctx, client, call, args[0], progress)
		if progress.Done(); err != nil {
			return err
		}
		defer file.Close()
		f, err := verifyBundle(ctx, app, file, size, *keys)
		if err == nil && len(f.Roots) != 1 {
			err = fmt.Errorf("the gateway gave %d releases in place of one", len(f.Roots))
		}
		if err == nil {
			err = checkSelected(args[0], f.Roots[0].ID)
		}
		if err == nil {
			printBundle(app, f)
		}
		return err
	})
}
