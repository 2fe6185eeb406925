package accesscmd

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/api"
)

// keyFlags say what a new key may do.
type keyFlags struct {
	asked    api.NewKey
	buckets  []string
	lifetime time.Duration
}

func addKeyFlags(cmd *cobra.Command) *keyFlags {
	f, flags := new(keyFlags), cmd.Flags()
	flags.StringSliceVar(&f.asked.Rights, "rights", nil, "the rights to give, as a `list` with commas: list, read, write, delete, history, execute, share, admin")
	flags.StringArrayVar(&f.buckets, "bucket", nil, "limit access to this `bucket`, or to a pattern such as 'team-*'; may be repeated (default all)")
	flags.StringVar(&f.asked.Prefix, "prefix", "", "limit access to the objects whose keys start with this `prefix`")
	flags.StringSliceVar(&f.asked.Aliases, "alias", nil, "with --prefix, allow moving the alias of this `name` among that prefix's releases; may be repeated")
	flags.Var(human.PositiveDurationFlag(&f.lifetime), "expires", "expire after this long, such as 1h or 30d (default when your key does)")
	flags.StringVar(&f.asked.Account, "account", "", "give it to the account of this `name` rather than to yours; needs the root key")
	flags.StringVar(&f.asked.Note, "note", "", "a `text` that says what it is for")
	cli.CompleteList(cmd, "rights", "list", "read", "write", "delete", "history", "execute", "share", "admin")
	return f
}

func (f *keyFlags) request() (api.NewKey, error) {
	var buckets []string
	for _, list := range f.buckets {
		for name := range strings.SplitSeq(list, ",") {
			name, _ = cli.CutScheme(strings.TrimSpace(name))
			// An unset shell variable, as in s3://$BUCKET, must not quietly make a wider key.
			if name = strings.TrimSuffix(name, "/"); name == "" {
				return api.NewKey{}, cli.Misuse(errors.New("--bucket names no bucket"), "Leave it out for a key that reaches every bucket.")
			} else if !slices.Contains(buckets, name) {
				buckets = append(buckets, name)
			}
		}
	}
	asked := f.asked
	asked.Bucket, asked.ExpiresIn = strings.Join(buckets, ","), f.lifetime.Seconds()
	return asked, nil
}
