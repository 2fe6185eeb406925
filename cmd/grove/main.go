// Command grove runs a Grove gateway, and talks to one.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	app := &cli.App{Out: os.Stdout, Err: os.Stderr, ShowsProgress: cli.IsTerminal(os.Stderr) && os.Getenv("TERM") != "dumb"}
	os.Exit(app.Run(ctx, rootCommand(app)))
}
