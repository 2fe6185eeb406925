package releasecmd

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/program"
	"github.com/grove/grove/internal/release"
	grove "github.com/grove/grove/s3api/client"
)

var derivedCommands = cli.Commands{composeCommand, receiptCommand}

func composeCommand(app *cli.App) *cobra.Command {
	cmd := cli.WithMessage(&cobra.Command{
		Use:   "compose FILE",
		Short: "Build objects by joining and slicing others, on the gateway",
		Long: `Build objects on the gateway from others, without downloading them. The outputs share their
inputs' stored content, appear in one commit, and get a receipt that says how they were made.

FILE, or - for stdin, holds a program in JSON. It names the inputs, builds nodes from them with
concat, slice and const, and says which nodes to write to which keys:

  {"bucket": "logs",
   "inputs": {"mon": {"key": "monday.log"}, "tue": {"key": "tuesday.log"}},
   "nodes": {"rule": {"const": {"text": "----\n"}},
             "start": {"slice": {"of": "tue", "offset": 0, "length": 4096}},
             "both": {"concat": ["mon", "rule", "start"]}},
   "outputs": [{"key": "week.log", "from": "both", "content_type": "text/plain"}]}`,
		Example: "  grove compose week.json -m 'Join the week'",
		Args:    cobra.ExactArgs(1),
	})
	return app.Command(cmd, func(ctx context.Context, client *grove.Client, args []string) error {
		p, err := readProgram(ctx, args[0])
		if err != nil {
			return err
		}
		progress := app.Progress("Hashing", cli.Bytes)
		receipt, err := api.AwaitHashing(client, api.Compose.Lines(ctx, client, api.On(p.Bucket).WithMessage(cli.Message(cmd)), p), progress.Set)
		if progress.Done(); err != nil {
			return err
		}
		app.Emit(receipt)
		for _, output := range receipt.Outputs {
			app.Text("Wrote %s", describeItem(receipt.Bucket, output))
		}
		app.Text("Committed at LSN %d, with the receipt %s.", receipt.LSN, receipt.ID)
		return nil
	})
}

func readProgram(ctx context.Context, path string) (*program.Program, error) {
	file, _, err := openInput(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var text []byte
	read := make(chan error, 1)
	go func() { // A read of a terminal cannot be cancelled, so it runs apart and an interrupt abandons it.
		var err error
		text, err = io.ReadAll(io.LimitReader(file, program.MaxSize+1))
		read <- err
	}()
	select {
	case err = <-read:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	return program.Parse(text)
}

func receiptCommand(app *cli.App) *cobra.Command {
	var children []*cobra.Command
	for _, sub := range []struct {
		verb, short, long string
		run               func(context.Context, *cli.App, *grove.Client, api.Call) error
	}{
		{
			"show", "Print the receipt of a derived object",
			"Print how grove compose made an object: the hash of the program, who ran it, and the size and\nhash of each input and output. With --json, the program itself is included.",
			showReceipt,
		},
		{
			"verify", "Run an object's program again, and compare every hash",
			"Run the program that made an object again, over the same inputs, and fail unless every hash is\nthe one in the receipt. Nothing is written.",
			verifyReceipt,
		},
		{
			"trace", "Walk a derived object back to its sources",
			"Print the inputs of a derived object as a tree, with the inputs of those that were derived too.",
			traceReceipt,
		},
	} {
		child := &cobra.Command{
			Use: sub.verb + " s3://BUCKET/KEY", Short: sub.short, Long: sub.long, Args: cobra.ExactArgs(1),
			Example: fmt.Sprintf("  grove receipt %s s3://logs/week.log\n  grove receipt %[1]s s3://logs--at-42/week.log", sub.verb),
		}
		version := child.Flags().String("version-id", "", "the version's `ID`, if it is not the current one")
		children = append(children, app.Command(child, func(ctx context.Context, client *grove.Client, args []string) error {
			address, err := cli.ParseObject(args[0])
			if err != nil {
				return err
			}
			return sub.run(ctx, app, client, api.On(address.Bucket).With("key", address.Key).With("version_id", *version))
		}))
	}
	return cli.Group("receipt", "Show, check and trace how an object was derived", children...)
}

func showReceipt(ctx context.Context, app *cli.App, client *grove.Client, call api.Call) error {
	r, err := api.ShowReceipt.Do(ctx, client, call, nil)
	if err != nil {
		return err
	}
	app.Emit(r)
	run := fmt.Sprintf("%s by %s, at LSN %d of s3://%s", human.Time(r.Time), r.Account, r.LSN, r.Bucket)
	if r.Curated {
		run = "elsewhere; this receipt is curated, and came in a bundle"
	}
	app.Text("Receipt  %s\nRun      %s\nProgram  %s", r.ID, run, r.ProgramHash)
	for _, input := range r.Inputs {
		app.Text("Input    %s", describeItem(r.Bucket, input))
	}
	for _, output := range r.Outputs {
		app.Text("Output   %s", describeItem(r.Bucket, output))
	}
	return nil
}

func verifyReceipt(ctx context.Context, app *cli.App, client *grove.Client, call api.Call) error {
	progress := app.Progress("Running again", cli.Bytes)
	r, err := api.AwaitHashing(client, api.VerifyReceipt.Lines(ctx, client, call, nil), progress.Set)
	if progress.Done(); err != nil {
		return err
	}
	outputs := human.Count(len(r.Outputs), "output")
	if r.Curated {
		outputs = "this output"
	}
	app.Result(r, "The receipt %s holds: %s and %s have the recorded hashes.", r.ID, human.Count(len(r.Inputs), "input"), outputs)
	return nil
}

func traceReceipt(ctx context.Context, app *cli.App, client *grove.Client, call api.Call) error {
	for step, err := range api.TraceReceipt.Lines(ctx, client, call, nil) {
		if err != nil {
			return err
		}
		var note string
		switch {
		case step.Repeated:
			note = " (derived as above)"
		case step.Cut:
			note = " (derived, too long ago for this receipt to say how)"
		case step.Receipt != release.Hash{}:
			note = " (derived)"
		}
		app.Result(step, "%s%s%s", strings.Repeat("  ", step.Depth), describeItem(call.Bucket, step.ReceiptItem), note)
	}
	return nil
}

// describeItem writes an input or an output, which lies in the bucket unless it names another.
func describeItem(bucket string, item model.ReceiptItem) string {
	if item.Hidden {
		return "(an object that this key may not see)"
	}
	if item.Key == "" {
		return fmt.Sprintf("(unnamed): %s, %s", human.Size(item.Size), item.Hash)
	}
	address := cli.Address{Bucket: cmp.Or(item.Bucket, bucket), Key: item.Key}.String()
	if item.At != "" {
		address += " at " + item.At
	}
	if item.VersionID != "" && item.VersionID != model.NullVersion {
		address += " version " + item.VersionID
	}
	return fmt.Sprintf("%s: %s, %s", address, human.Size(item.Size), item.Hash)
}
