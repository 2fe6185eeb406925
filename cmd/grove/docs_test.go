package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/gatewaycmd"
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

func TestEveryCommandHasAnExample(t *testing.T) {
	for _, cmd := range descendants(rootCommand(new(cli.App))) {
		if cmd.Example == "" && cmd.Parent().Name() != "completion" { // Those are Cobra's own, one for each shell.
			t.Errorf("`%s` needs an example", cmd.CommandPath())
		}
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
	text = strings.ReplaceAll(text, "--exec 'grove ", "--exec\ngrove ") // That is a command of its own.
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
			if flag[1] != "help" && flag[1] != "at-" && cmd.Flag(flag[1]) == nil { // BUCKET[--at-REF] is no flag.
				t.Errorf("`%s` has no --%s", cmd.CommandPath(), flag[1])
			}
		}
	}
	if len(lines) < len(root.Commands()) {
		t.Errorf("only %d command lines were found", len(lines))
	}
}

func TestConfigurationNamesTheSecretsAndOnlyFlagsOfServe(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	settings, flags := new(gatewaycmd.ServeSettings), new(pflag.FlagSet)
	settings.AddFlags(flags)
	unlisted := settings.Secrets()
	for _, firstCell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(string(page), -1) {
		for _, name := range regexp.MustCompile(`--[a-z-]+|GROVE_\w+`).FindAllString(firstCell, -1) {
			if unlisted[name] == nil && flags.Lookup(strings.TrimPrefix(name, "--")) == nil {
				t.Errorf("the page has %s, and serve does not", name)
			}
			delete(unlisted, name)
		}
	}
	for name := range unlisted {
		t.Errorf("the page lacks %s", name)
	}
}
