// Package historycmd has the commands under "History" in `grove --help`:
// those that read a bucket's past, and branch or rewrite its present.
package historycmd

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/internal/model"
)

// Commands are those of this group. Each feature lists its own at the top of its file.
var Commands = slices.Concat(logCommands, forkCommands, rewriteCommands, undeleteCommands)

const (
	pathHelp = "PATH selects the key of that name and the keys under PATH/. If it ends in a slash, it selects\nonly the keys in that folder."
	refHelp  = "REF is an LSN, the name of an anchor, a release or an alias, or a time such as\n2026-12-20T04:00:00Z or '2 hours ago'."
)

// A selector reads which keys a command is about.
type selector struct {
	prefix string
	exact  bool
}

func (s *selector) addFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.prefix, "prefix", "", "select every key that starts with this `text`, in place of a PATH")
}

func (s *selector) addExactFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&s.exact, "exact", false, "select only the key PATH, and nothing under it")
}

// prefixOrPath spells a selection as the client's options take it.
func prefixOrPath(s model.Selection) (prefix, path string) {
	if s.Path {
		return "", s.Prefix
	}
	return s.Prefix, ""
}

func (s *selector) parse(arg string) (bucket string, _ model.Selection, err error) {
	address, err := cli.ParseAddress(arg)
	if err == nil && s.exact && address.Key == "" {
		err = errors.New("--exact needs a key, as in s3://BUCKET/KEY")
	}
	if s.prefix == "" {
		return address.Bucket, model.SelectPath(address.Key), err
	}
	if address.Key != "" {
		err = errors.New("give a PATH or a --prefix, not both")
	}
	return address.Bucket, model.Selection{Prefix: s.prefix}, err
}

func dryRunFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("dry-run", false, "list what would change, and change nothing")
}

// runCommit makes a request that ends in one commit, and prints its outcome.
func runCommit(app *cli.App, label, bucket string, dryRun bool, request func() (model.Outcome, error)) error {
	progress := app.Progress(label, cli.Items)
	outcome, err := request()
	if progress.Done(); err == nil {
		app.Emit(outcome)
		app.PrintOutcome(bucket, outcome, dryRun)
	}
	return err
}
