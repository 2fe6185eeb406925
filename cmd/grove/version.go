package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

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
