// Command grove runs a Grove gateway, and talks to one.
package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	app := &cli.App{Out: os.Stdout, Err: os.Stderr}
	err := rootCommand(app).ExecuteContext(ctx)
	if err = cmp.Or(err, app.WriteError()); err == nil {
		return
	}
	if errors.Is(err, context.Canceled) && ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	app.Fail(err)
	os.Exit(1)
}
