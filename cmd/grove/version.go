package main

import (
	"cmp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

// version is set by the Makefile.
var version string

type buildVersion struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func currentVersion() buildVersion {
	v := buildVersion{Version: version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		v.Version = cmp.Or(v.Version, info.Main.Version)
	}
	v.Version = cmp.Or(v.Version, "(devel)")
	return v
}

func versionCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Print this program's version",
		Example: "  grove version",
		Args:    cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			v := currentVersion()
			app.Result(v, "grove %s (%s, %s)", v.Version, v.Go, v.Platform)
		},
	}
	app.AddJSONFlag(cmd)
	return cmd
}
