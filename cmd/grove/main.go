// Command grove runs a Grove gateway, and talks to one.
package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/accesscmd"
	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/filescmd"
	"github.com/grove/grove/cmd/grove/internal/gatewaycmd"
	"github.com/grove/grove/cmd/grove/internal/historycmd"
	"github.com/grove/grove/cmd/grove/internal/mirrorcmd"
	"github.com/grove/grove/cmd/grove/internal/releasecmd"
	"github.com/grove/grove/cmd/grove/internal/spacecmd"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	app := &cli.App{Out: os.Stdout, Err: os.Stderr, ShowsProgress: cli.IsTerminal(os.Stderr) && os.Getenv("TERM") != "dumb"}
	os.Exit(app.Run(ctx, rootCommand(app)))
}

func rootCommand(app *cli.App) *cobra.Command {
	app.Version = currentVersion().Version
	root := &cobra.Command{
		Use:   "grove",
		Short: "An S3 server that remembers everything and stores it once",
		Long: `Grove is an S3 server that remembers everything and stores it once.

Start a gateway with grove serve, and any S3 client can use it. Most other commands talk to a
running gateway. They find the one on this machine by themselves. For another, set
GROVE_ENDPOINT, GROVE_ACCESS_KEY and GROVE_SECRET_KEY.

Every change to a bucket is a commit with a number, its LSN. The bucket as of one commit is a
point, and s3://BUCKET--at-REF is a read-only view of it. REF is an LSN, a time, or the name of
an anchor, a release or an alias.`,
		Example: `  grove serve                # in one terminal
  eval "$(grove env)"        # in another
  aws s3 mb s3://builds
  grove status`,
		Version: currentVersion().String(),
	}
	root.SetVersionTemplate("{{.Version}}\n")
	for _, section := range []struct {
		title    string
		commands cli.Commands
	}{
		{"Gateway", gatewaycmd.Commands},
		{"Files", filescmd.Commands},
		{"History", historycmd.Commands},
		{"Releases and derived objects", releasecmd.Commands},
		{"Moving in and out", mirrorcmd.Commands},
		{"Access", accesscmd.Commands},
		{"Space and safety", spacecmd.Commands},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title + ":"})
		for _, command := range section.commands {
			cmd := command(app)
			cmd.GroupID = section.title
			root.AddCommand(cmd)
		}
	}
	root.AddCommand(versionCommand(app))
	return app.Root(root)
}

// version is set by the Makefile.
var version string

type buildVersion struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func (v buildVersion) String() string {
	return fmt.Sprintf("grove %s (%s, %s)", v.Version, v.Go, v.Platform)
}

func currentVersion() buildVersion {
	v := buildVersion{Version: version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		v.Version = cmp.Or(v.Version, strings.Trim(info.Main.Version, "()"))
	}
	v.Version = cmp.Or(v.Version, "devel")
	return v
}

func versionCommand(app *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print this program's version",
		Example: "  grove version\n  grove version --json",
		Args:    cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			v := currentVersion()
			app.Result(v, "%s", v)
		},
	}
}
