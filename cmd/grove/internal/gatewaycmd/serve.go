package gatewaycmd

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/gatewaycmd/tuning"
	"github.com/grove/grove/cmd/grove/internal/human"
	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/host"
)

var serveCommands = cli.Commands{serveCommand, envCommand}

func serveCommand(app *cli.App) *cobra.Command {
	settings := new(ServeSettings)
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run a gateway",
		Long: `Run a gateway until it is interrupted. It needs no settings.

Every flag is also a variable: --cache-size is GROVE_CACHE_SIZE. Secrets are variables only:
  GROVE_ACCESS_KEY, GROVE_SECRET_KEY                the root key; by default generated, and kept in the data folder
  GROVE_REMOTE_ACCESS_KEY, GROVE_REMOTE_SECRET_KEY  the remote's key; by default from the AWS variables and files
  GROVE_ENCRYPTION_KEY                              64 hex digits; turns on encryption at rest
  GROVE_OLD_SECRET_KEY, GROVE_OLD_ENCRYPTION_KEY    the secret or key that is being replaced
  GROVE_OLD_REMOTE_ACCESS_KEY,
  GROVE_OLD_REMOTE_SECRET_KEY                       the key of --old-remote; by default the remote's
  GROVE_CONSOLE_CLIENT_SECRET                       the console's secret at the issuer of --console-role`,
		Example: `  grove serve
  grove serve --data /var/lib/grove --listen :9000 --tls-cert cert.pem --tls-key key.pem
  grove serve --remote 's3://backups/grove?region=eu-west-1' --cache-size 50GiB
  grove serve --remote file:///mnt/new --republish --old-remote file:///mnt/old`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := settings.complete(cmd.Flags()); err != nil {
				return err
			}
			return settings.serve(cmd.Context(), app, cmd.Flags().Changed("console"))
		},
	}
	settings.AddFlags(cmd.Flags())
	return cmd
}

func (s *ServeSettings) serve(ctx context.Context, app *cli.App, consoleChosen bool) (err error) {
	if s.Logger, err = s.newLogger(app); err != nil {
		return err
	}
	if holdsOtherFiles(s.Data) {
		s.Logger.Warn("the data folder holds files that are not Grove's, and are not served; `grove publish` uploads a folder", "data", s.Data)
	}
	switch s.accessLog {
	case "":
	case "-":
		s.AccessLog = app.Out
	default:
		file, err := os.OpenFile(s.accessLog, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		if err != nil {
			return fmt.Errorf("--access-log: %w", err)
		}
		defer file.Close()
		s.AccessLog = file
	}
	tuning.Apply(host.MemoryLimit(s.Memory))
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // A log reader that dies must not take the gateway along.
	g, err := gateway.Start(ctx, s.Config)
	if errors.Is(err, syscall.EADDRINUSE) && !consoleChosen {
		s.Console = "127.0.0.1:0" // The default port is taken and nobody chose it, so any free one will do.
		g, err = gateway.Start(ctx, s.Config)
	}
	if err != nil {
		return err
	}
	s.Logger.Info("serving", "endpoint", g.Endpoint(), "data", s.Data, "version", app.Version)
	s.greet(app, g)
	select {
	case <-ctx.Done():
	case <-g.Done():
	}
	s.Logger.Info("stopping", "limit", s.StopTimeout.String())
	if err := g.Stop(); err != nil {
		return err
	}
	s.Logger.Info("stopped")
	return nil
}

// holdsOtherFiles is true of a folder that lacks a store's marker, unless it is as empty as a new file system.
func holdsOtherFiles(dir string) bool {
	entries, _ := os.ReadDir(dir) // gateway.Start reports a folder that cannot be read.
	return !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == "grove" }) &&
		slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != "lost+found" && e.Name()[0] != '.' })
}

func (s *ServeSettings) newLogger(app *cli.App) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(s.logLevel)) != nil {
		return nil, fmt.Errorf("--log-level is debug, info, warn or error, not %q", s.logLevel)
	}
	options := &slog.HandlerOptions{Level: level}
	switch s.logFormat {
	case "text":
		return slog.New(slog.NewTextHandler(app.Err, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(app.Err, options)), nil
	}
	return nil, fmt.Errorf("--log-format is text or json, not %q", s.logFormat)
}

// greet tells where the gateway is, and what to type next.
func (s *ServeSettings) greet(app *cli.App, g *gateway.Gateway) {
	app.Result(struct {
		Endpoint string `json:"endpoint"`
		Console  string `json:"console,omitempty"`
		Data     string `json:"data"`
	}{g.Endpoint(), g.ConsoleURL(), s.Data}, "Grove is serving %s\n\n  S3 API   %s", s.Data, g.Endpoint())
	if g.ConsoleURL() != "" {
		app.Text("  Console  %s", g.ConsoleURL())
	}
	env := invokedAs() + " env"
	if usual, _ := cli.DefaultData(); usual != s.Data {
		env += " --data " + human.Quote(s.Data)
	}
	where := "In another terminal"
	if s.AccessKey != "" {
		where += " that has the same GROVE_ACCESS_KEY and GROVE_SECRET_KEY"
	}
	app.Text("\n%s:\n\n  eval \"$(%s)\"\n  aws s3 mb s3://hello\n", where, env)
}

// invokedAs returns a word that runs this program from any folder.
func invokedAs() string {
	name := os.Args[0]
	if absolute, err := filepath.Abs(name); err == nil && filepath.Base(name) != name {
		name = absolute
	}
	return human.Quote(name)
}

func envCommand(app *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "env",
		Short: "Print the shell exports that point S3 clients at the gateway",
		Long: `Print the shell exports that point aws-cli, the AWS SDKs and grove at the gateway.
They hold its root key, unless GROVE_ACCESS_KEY names another.`,
		Example: `  eval "$(grove env)"
  eval "$(grove env --data /var/lib/grove)"`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			target, err := app.Target(true)
			if err != nil {
				return err
			}
			if app.Emit(target); app.JSON {
				return nil
			}
			_, err = fmt.Fprint(app.Out, exports(target))
			return err
		},
	}
	app.AddTargetFlags(cmd)
	return cmd
}

func exports(t cli.Target) string {
	var script strings.Builder
	variables := [][2]string{
		{"AWS_ENDPOINT_URL", t.Endpoint}, {"AWS_ACCESS_KEY_ID", t.AccessKey}, {"AWS_SECRET_ACCESS_KEY", t.SecretKey},
		{"AWS_REGION", t.Region}, {"AWS_DEFAULT_REGION", t.Region},
		{"GROVE_ENDPOINT", t.Endpoint}, {"GROVE_ACCESS_KEY", t.AccessKey}, {"GROVE_SECRET_KEY", t.SecretKey},
	}
	// Left as they are, these would send requests elsewhere, or send another account's token here.
	stale := []string{"AWS_ENDPOINT_URL_S3", "AWS_SECURITY_TOKEN"}
	if t.SessionToken != "" {
		variables = append(variables, [2]string{"AWS_SESSION_TOKEN", t.SessionToken}, [2]string{"GROVE_SESSION_TOKEN", t.SessionToken})
	} else {
		stale = slices.Insert(stale, 1, "AWS_SESSION_TOKEN")
	}
	for _, variable := range variables {
		fmt.Fprintf(&script, "export %s=%s\n", variable[0], human.Quote(variable[1]))
	}
	for _, name := range stale {
		if os.Getenv(name) != "" {
			fmt.Fprintf(&script, "unset %s\n", name)
		}
	}
	return script.String()
}
