package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/gatewaycmd"
	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// readManual returns the README and every page under docs.
func readManual(t *testing.T) string {
	var manual []byte
	for _, root := range []string{"../../README.md", "../../docs"} {
		err := filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || filepath.Ext(path) != ".md" {
				return err
			}
			page, err := os.ReadFile(path)
			manual = append(manual, page...)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return string(manual)
}

func descendants(cmd *cobra.Command) (all []*cobra.Command) {
	for _, child := range cmd.Commands() {
		all = append(append(all, child), descendants(child)...)
	}
	return all
}

func mentions(manual, name string) bool {
	return regexp.MustCompile(regexp.QuoteMeta(name) + `[^\w-]`).MatchString(manual)
}

func TestManualHasEveryCommandAndFlag(t *testing.T) {
	manual := readManual(t)
	for _, cmd := range descendants(rootCommand(new(cli.App))) {
		if cmd.Parent().Name() == "completion" {
			continue // Cobra's own, one for each shell.
		}
		if !mentions(manual, cmd.CommandPath()) {
			t.Errorf("the manual lacks `%s`", cmd.CommandPath())
		}
		if cmd.Example == "" {
			t.Errorf("`%s` needs an example", cmd.CommandPath())
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !mentions(manual, "--"+flag.Name) {
				t.Errorf("the manual lacks --%s of `%s`", flag.Name, cmd.CommandPath())
			}
		})
	}
}

func TestOnePageHasTheRightsOfEveryCommand(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/rights.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range descendants(rootCommand(new(cli.App))) {
		has := func(c *cobra.Command) bool {
			return c.HasParent() && strings.Contains(string(page), "`"+c.CommandPath()+"`")
		}
		if !cmd.HasSubCommands() && !has(cmd) && !has(cmd.Parent()) {
			t.Errorf("docs/reference/rights.md lacks `%s`", cmd.CommandPath())
		}
	}
}

func TestManualAndExamplesNameOnlyWhatExists(t *testing.T) {
	root, text := rootCommand(new(cli.App)), readManual(t)
	for _, cmd := range descendants(root) {
		text += "\n" + cmd.Example
	}
	// A command line starts a line, a code span or a substitution, and ends with it or at the next command.
	lines := regexp.MustCompile("(?m)(?:^ *|^\\$ |[`(]|&& )grove ([a-z]+\\b[^\n`|&;)#]*)").FindAllStringSubmatch(text, -1)
	for _, line := range lines {
		words := strings.Fields(line[1])
		cmd, _, err := root.Find(words)
		if err != nil || cmd == root {
			t.Errorf("there is no command `grove %s`", line[1])
			continue
		}
		for _, flag := range regexp.MustCompile(`[ \[]--([a-z][a-z0-9-]*)`).FindAllStringSubmatch(line[1], -1) {
			if flag[1] != "help" && cmd.Flag(flag[1]) == nil {
				t.Errorf("`%s` has no --%s", cmd.CommandPath(), flag[1])
			}
		}
	}
	if len(lines) < len(root.Commands()) {
		t.Errorf("only %d command lines were found", len(lines))
	}
}

func TestConfigurationListsTheSettingsOfServe(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	var listed []string
	actual := []string{"--json"}
	for _, firstCell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(string(page), -1) {
		listed = append(listed, regexp.MustCompile(`--[a-z-]+|GROVE_\w+`).FindAllString(firstCell, -1)...)
	}
	settings, flags := new(gatewaycmd.ServeSettings), new(pflag.FlagSet)
	settings.AddFlags(flags)
	flags.VisitAll(func(flag *pflag.Flag) { actual = append(actual, "--"+flag.Name) })
	for name := range settings.Secrets() {
		actual = append(actual, name)
	}
	checkSameNames(t, listed, actual)
}

func checkSameNames(t *testing.T, documented, actual []string) {
	t.Helper()
	for _, name := range actual {
		if !slices.Contains(documented, name) {
			t.Errorf("the manual lacks %s", name)
		}
	}
	for _, name := range documented {
		if !slices.Contains(actual, name) {
			t.Errorf("the manual has %s, and the binary does not", name)
		}
	}
}

func TestManualListsTheMetrics(t *testing.T) {
	g, err := gateway.Start(t.Context(), gateway.Config{
		Data: t.TempDir(), Console: "127.0.0.1:0", Remote: "file://" + t.TempDir(),
		BucketMetrics: true, AccessKey: "METRICSKEY", SecretKey: "the secret of the metrics",
	})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = g.Stop() }()
	// A metric with labels appears once something has been counted.
	root := s3call.Client{Endpoint: g.Endpoint(), AccessKey: "METRICSKEY", SecretKey: "the secret of the metrics"}
	root.Must(t, "PUT /builds", nil)
	root.Must(t, "PUT /_grove/v1/buckets/builds/budget", []byte(`{"bytes":100}`))
	root.Must(t, "PUT /_grove/v1/accounts/budget?account=root", []byte(`{"bytes":200}`))
	root.Must(t, "POST /_grove/v1/webhooks", []byte(`{"name":"unused","url":"`+g.Endpoint()+`"}`))
	var scraped string
	await.Until(t, "a request and the webhook are counted", func() bool {
		scraped = string(s3call.Client{Endpoint: g.ConsoleURL()}.Must(t, "GET /metrics", nil).Body)
		return strings.Contains(scraped, "grove_requests_total") && strings.Contains(scraped, "grove_webhook_failing")
	})
	names := func(pattern, text string) (names []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			names = append(names, strings.TrimSuffix(match[1], "_bucket"))
		}
		return names
	}
	documented := slices.DeleteFunc(names(`[^/\w](grove_[a-z_]+)`, readManual(t)), func(name string) bool { return name == "grove_error" })
	checkSameNames(t, documented, names(`# TYPE (grove_\w+)`, scraped))
}
