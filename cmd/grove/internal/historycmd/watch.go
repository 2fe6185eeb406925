package historycmd

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

// A watcher follows one bucket's feed.
type watcher struct {
	app        *cli.App
	query      grove.WatchOptions
	cursorFile string
	command    string
	once       bool
	saved      string // what the cursor file holds
}

func watchCommand(app *cli.App) *cobra.Command {
	var keys selector
	w := &watcher{app: app}
	cmd := app.Command(&cobra.Command{
		Use:   "watch s3://BUCKET[/PATH]",
		Short: "Follow a bucket's commits as they are made",
		Long: `Print each new commit, in order, until you interrupt it. With --exec, run a command for each
commit instead; if that fails, the watch ends.

With --cursor, the place is kept in a file, and a later watch resumes there. The cursor passes a
commit only once that is printed or the command has succeeded, so none is missed, though one may
come twice.` + "\n\n" + pathHelp,
		Example: `  grove watch s3://builds/site/
  grove watch s3://builds --cursor deploy.cursor --exec ./deploy.sh
  grove watch s3://builds --after 42 --once --json`,
		Args: cobra.ExactArgs(1),
	}, func(ctx context.Context, client *grove.Client, args []string) error {
		bucket, selection, err := keys.parse(args[0])
		if err != nil {
			return err
		}
		w.query.Prefix, w.query.Path = prefixOrPath(selection)
		if err := w.load(); err != nil {
			return err
		}
		if err = w.follow(ctx, client, bucket); ctx.Err() != nil {
			return nil // An interrupt is how a watch ends.
		}
		return err
	})
	keys.addFlag(cmd)
	cmd.Flags().StringVar(&w.query.After, "after", "", "start after this `LSN` if there is no cursor yet (default now)")
	cmd.Flags().StringVar(&w.cursorFile, "cursor", "", "keep the place in this `file`, and resume from it")
	cmd.Flags().StringVar(&w.command, "exec", "", "run this shell `command` for each commit, with its JSON on stdin")
	cmd.Flags().BoolVar(&w.once, "once", false, "stop when there are no more commits, rather than wait")
	return cmd
}

func (w *watcher) load() error {
	if w.cursorFile == "" {
		return nil
	}
	data, err := os.ReadFile(w.cursorFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if w.saved = strings.TrimSpace(string(data)); w.saved != "" {
		w.query.After = w.saved
	}
	return err
}

// pass moves the cursor, durably if it has a file.
func (w *watcher) pass(cursor string) error {
	if w.query.After = cursor; w.cursorFile == "" || cursor == w.saved {
		return nil
	}
	if err := disk.WriteFile(vfs.Default, w.cursorFile, []byte(cursor+"\n")); err != nil {
		return fmt.Errorf("cannot save the cursor: %w", err)
	}
	w.saved = cursor
	return nil
}

const (
	watchWait  = 30 * time.Second
	watchRetry = time.Second
)

// follow delivers commits until ctx ends. After a first reply it retries, so that it outlasts a restart of the gateway.
func (w *watcher) follow(ctx context.Context, client *grove.Client, bucket string) error {
	for away := false; ctx.Err() == nil; {
		feed, err := client.Watch(ctx, bucket, w.query)
		switch code := api.CodeOf(err); {
		case err == nil:
			if err := w.take(ctx, feed); err != nil || w.once && len(feed.Commits) == 0 {
				return err
			}
			if away = false; !w.once {
				w.query.Wait = watchWait
			}
		case w.query.Wait > 0 && ctx.Err() == nil && (code == "" || code == "ServiceUnavailable" || code == "SlowDown" || code == "UnexpectedReply"):
			if !away {
				w.app.Note("Trying again until the gateway is back: %s", err)
			}
			away = true
			time.Sleep(watchRetry)
		case w.saved != "" && (code == "PointPruned" || code == "OperationAborted" || code == "NoSuchPoint" || code == "InvalidArgument"):
			return cli.Advise(err, "To start again after an LSN, write that number in %s.", w.cursorFile)
		default:
			return err
		}
	}
	return nil
}

func (w *watcher) take(ctx context.Context, feed model.Feed) error {
	for _, commit := range feed.Commits {
		if err := w.deliver(ctx, commit); err != nil {
			return err
		}
		if err := w.pass(commit.Cursor); err != nil {
			return err
		}
	}
	return w.pass(feed.Cursor)
}

func (w *watcher) deliver(ctx context.Context, commit model.Commit) error {
	if w.command == "" {
		printCommit(w.app, commit)
		return w.app.WriteError()
	}
	line, err := json.Marshal(commit)
	if err != nil {
		return err
	}
	child := exec.CommandContext(ctx, "sh", "-c", w.command)
	child.Stdin, child.Stdout, child.Stderr = bytes.NewReader(append(line, '\n')), w.app.Out, w.app.Err
	child.WaitDelay = time.Second
	if err := child.Run(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return fmt.Errorf("the command failed on commit %d, which the cursor has not passed: %w", commit.LSN, err)
	}
	return nil
}
