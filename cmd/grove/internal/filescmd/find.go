package filescmd

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

func findCommand(app *cli.App) *cobra.Command {
	var bucket string
	var search grove.FindOptions
	var limit uint
	cmd := app.Command(&cobra.Command{
		Use:   "find s3://[BUCKET[/PREFIX]] [QUERY]",
		Short: "Search objects by name, tag, type, size, time or text",
		Long: `Search a bucket or a view. With s3:// alone, search every bucket that you may list. Without a
QUERY, every object matches. A query is made of these terms:

  name:TEXT, name:GLOB       the key has this text, or fits this glob
  prefix:TEXT                the key starts with this text
  tag:NAME[=VALUE]           the object has this tag
  meta:NAME[=VALUE]          it has this user metadata
  type:KIND                  its content is of a kind such as image, archive or executable
  size:>10MiB                its size, or a range such as 1KB..2KB
  modified:TIME              when it was written, such as 2026-01-15, >3d or last_week
  created:TIME               since when its key has had content
  creator:WHO                the account or access key that wrote it
  hash:DIGEST                its ETag, checksum or content id
  anchored:true|false|NAME   whether an anchor keeps it
  contains:"TEXT"            it is text that has these words
  regex:"PATTERN"            it is text that matches, in Go's syntax

Join terms with AND, OR, NOT and parentheses. Terms side by side mean AND. Put the whole query
in single quotes, so that the shell leaves it alone.`,
		Example: `  grove find s3://builds 'tag:branch=main type:executable size:>10MiB'
  grove find s3://logs 'modified:>3d contains:"out of memory"'
  grove find s3:// 'name:*.iso' --sort size --reverse --limit 10`,
		Args: cobra.MinimumNArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		if rest, isAddress := cli.CutScheme(args[0]); !isAddress || rest != "" && rest != "*" {
			address, err := cli.ParseAddress(args[0])
			if err != nil {
				return err
			}
			bucket, search.Prefix = address.Bucket, address.Key
		}
		search.Types = true
		return printMatches(ctx, app, client, bucket, strings.Join(args[1:], " "), search, limit)
	})
	flags := cmd.Flags()
	flags.BoolVar(&search.Versions, "versions", false, "search all versions, not only the current ones")
	flags.StringVar(&search.Sort, "sort", string(model.ByName), "what to order by, where time is that of modification: `name|size|time|created`")
	flags.BoolVar(&search.Reverse, "reverse", false, "put the last, largest or newest first")
	flags.UintVarP(&limit, "limit", "n", 0, "stop after this `number` of matches (default all)")
	flags.StringVar(&search.After, "after", "", "go on from the `token` that a search with --limit printed")
	return cmd
}

// spacedValue matches a field of text, its value without quotes, and a bare word after that. A shell leaves this of contains:"disk full".
var spacedValue = regexp.MustCompile(`(?i)\b((?:name|prefix|contains|regex):|(?:tag|meta):(?:[^\s"'=]+=)?)([^\s"'()]+)\s+([^\s"'():]+)(?:[\s)]|$)`)

func printMatches(ctx context.Context, app *cli.App, client *grove.Client, bucket, query string, search grove.FindOptions, limit uint) error {
	headings := []string{"MODIFIED", "SIZE", "TYPE", "VERSION", "OBJECT"}
	if !search.Versions {
		headings = append(headings[:3], headings[4])
	}
	table := app.Table(headings...)
	for found := uint(0); app.WriteError() == nil; {
		// A short first page shows something soon.
		if search.Limit = min(100+int(found), model.MaxMatches); limit > 0 {
			search.Limit = int(min(uint(search.Limit), limit-found))
		}
		progress := app.Progress("Searching", cli.Items)
		progress.Set(int64(found), 0)
		page, err := client.Find(ctx, bucket, query, search)
		if progress.Done(); err != nil {
			return err
		}
		if found == 0 && len(page.Skipped) > 0 {
			app.Note("Left out, since you may not search them: %s.", strings.Join(page.Skipped, ", "))
		}
		for _, m := range page.Matches {
			cells := []any{human.Time(m.Modified), human.Size(m.Size), typeLabel(m.Type)}
			if search.Versions {
				cells = append(cells, m.VersionID)
			}
			table.Row(m, append(cells, cli.Address{Bucket: m.Bucket, Key: m.Key})...)
		}
		table.Flush()
		switch found, search.After = found+uint(len(page.Matches)), page.Next; {
		case found == 0 && page.Next == "":
			app.Remark("Nothing matches.")
			if term := spacedValue.FindStringSubmatch(query); term != nil && !slices.Contains([]string{"AND", "OR", "NOT"}, strings.ToUpper(term[3])) {
				app.Note(`The word %q was looked for in the keys' names. If it belongs to the value before it, write '%s"%s %[1]s"'.`, term[3], term[1], term[2])
			}
			return nil
		case page.Next == "":
			return nil
		case limit > 0 && found == limit:
			app.Note("There are more. Go on with --after %s", page.Next)
			return nil
		}
	}
	return nil
}

func typeLabel(t model.FileType) string {
	if detail := cmp.Or(t.Detector, t.Language); detail != "" {
		return t.Kind + ":" + detail
	}
	return cmp.Or(t.Kind, "-")
}
