package main

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

var updateDocs = flag.Bool("update-docs", false, "write the generated pages of the reference")

func TestGeneratedPagesAreCurrent(t *testing.T) {
	for name, want := range map[string]string{
		"docs/reference/commands.md": commandsPage(rootCommand(new(cli.App))),
		"docs/reference/metrics.md":  metricsPage(scrapeEveryMetric(t)),
	} {
		want = "<!-- Written by `make docs`. Change the help in the source, not this page. -->\n\n" + want
		if *updateDocs {
			if err := os.WriteFile("../../"+name, []byte(want), 0o644); err != nil {
				t.Fatal(err)
			}
		} else if got, err := os.ReadFile("../../" + name); string(got) != want {
			t.Errorf("%s is behind the binary; run `make docs` (%v)", name, err)
		}
	}
}

func TestManualNamesOnlyMetricsThatExist(t *testing.T) {
	scraped := scrapeEveryMetric(t)
	for _, match := range regexp.MustCompile(`[^/\w](grove_[a-z_]+)`).FindAllStringSubmatch(readManual(t), -1) {
		if name := strings.TrimSuffix(match[1], "_bucket"); name != "grove_error" && !strings.Contains(scraped, "# TYPE "+name+" ") {
			t.Errorf("the manual has %s, and the binary does not", name)
		}
	}
}

// markdown keeps help as text. A word with a flag, a variable or a sign of Markdown becomes code.
func markdown(help string) string {
	word := regexp.MustCompile("`[^`]*`|[^\\s`]*(--[a-z]|[*_<$\\[])([^\\s`]*[^\\s`.,;:)])?")
	return strings.ReplaceAll(word.ReplaceAllStringFunc(help, func(code string) string { return "`" + strings.Trim(code, "`") + "`" }), "|", `\|`)
}

func commandsPage(root *cobra.Command) string {
	var index, page strings.Builder
	index.WriteString(`# Commands

This is what ` + "`grove help COMMAND`" + ` says. Every command also takes ` + "`--json`" + `, and those that call a gateway take ` + "`--endpoint` and `--data`" + `.
[The command line](command-line.md) explains those, and [Rights](rights.md) has what a key needs for each command.

| Group | Commands |
|---|---|
`)
	for _, group := range append(root.Groups(), &cobra.Group{Title: "Other"}) {
		title := strings.TrimSuffix(group.Title, ":")
		fmt.Fprintf(&page, "\n## %s\n", title)
		var links []string
		for _, cmd := range root.Commands() {
			if cmd.GroupID == group.ID && cmd.Name() != "help" {
				links = append(links, fmt.Sprintf("[%s](#grove-%[1]s)", cmd.Name()))
				describeCommand(&page, cmd)
			}
		}
		fmt.Fprintf(&index, "| %s | %s |\n", title, strings.Join(links, ", "))
	}
	return index.String() + page.String()
}

func describeCommand(page *strings.Builder, cmd *cobra.Command) {
	fmt.Fprintf(page, "\n%s %s\n\n", strings.Repeat("#", strings.Count(cmd.CommandPath(), " ")+2), cmd.CommandPath())
	isCobras := cmd.Name() == "completion" // Its long help and its subcommands are the library's.
	if cmd.Long == "" || isCobras {
		page.WriteString(markdown(cmd.Short) + ".\n")
	} else {
		describeAtLength(page, cmd.Long)
	}
	if !cmd.HasSubCommands() || cmd.HasAvailableLocalFlags() || isCobras {
		examples := strings.ReplaceAll(strings.TrimPrefix(cmd.Example, "  "), "\n  ", "\n")
		fmt.Fprintf(page, "\nUsage: `%s`\n\n```sh\n%s\n```\n", strings.TrimSuffix(cmd.UseLine(), " [flags]"), examples)
		describeFlags(page, cmd)
	}
	if !isCobras {
		for _, child := range cmd.Commands() {
			describeCommand(page, child)
		}
	}
}

// describeAtLength keeps the columns of indented lines.
func describeAtLength(page *strings.Builder, help string) {
	indented := regexp.MustCompile(`(?m)\n*(^  .*\n?)+\n*`)
	tables, text := indented.FindAllString(help, -1), ""
	for i, prose := range indented.Split(help, -1) {
		if text += markdown(prose); i < len(tables) {
			text += "\n\n```text\n" + strings.Trim(tables[i], "\n") + "\n```\n\n"
		}
	}
	page.WriteString(strings.TrimSpace(text) + "\n")
}

func describeFlags(page *strings.Builder, cmd *cobra.Command) {
	heading := "\n| Flag | Meaning |\n|---|---|\n"
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if isShared := flag.Name == "endpoint" || flag.Name == "data" && cmd.Flag("endpoint") != nil; isShared || flag.Name == "help" || flag.Hidden {
			return
		}
		// The library knows how to spell a flag and its default, but only for a whole set.
		alone := new(pflag.FlagSet)
		alone.AddFlag(flag)
		spelling, meaning, _ := strings.Cut(strings.TrimSpace(alone.FlagUsages()), "   ")
		fmt.Fprintf(page, "%s| `%s` | %s |\n", heading, strings.ReplaceAll(spelling, "|", `\|`), markdown(meaning))
		heading = ""
	})
}

// scrapeEveryMetric makes a gateway use all features, since a metric with labels appears only once something has been counted.
func scrapeEveryMetric(t *testing.T) (scraped string) {
	root := s3call.Client{AccessKey: "METRICSKEY", SecretKey: "the secret of the metrics"}
	g, err := gateway.Start(t.Context(), gateway.Config{
		Data: t.TempDir(), Console: "127.0.0.1:0", Remote: "file://" + t.TempDir(), BucketMetrics: true, AccessKey: root.AccessKey, SecretKey: root.SecretKey,
	})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = g.Stop() }()
	root.Endpoint = g.Endpoint()
	root.Must(t, "PUT /builds", nil)
	root.Must(t, "PUT /_grove/v1/buckets/builds/budget", []byte(`{"bytes":100}`))
	root.Must(t, "PUT /_grove/v1/accounts/budget?account=root", []byte(`{"bytes":200}`))
	root.Must(t, "POST /_grove/v1/webhooks", []byte(`{"name":"unused","url":"`+g.Endpoint()+`"}`))
	await.Until(t, "a request and the webhook are counted", func() bool {
		scraped = string(s3call.Client{Endpoint: g.ConsoleURL()}.Must(t, "GET /metrics", nil).Body)
		return strings.Contains(scraped, "grove_requests_total") && strings.Contains(scraped, "grove_webhook_failing")
	})
	return scraped
}

func metricsPage(scraped string) string {
	page := "# Metrics\n\n`/metrics` on the `--console` port serves these to Prometheus, with the usual `go_` and `process_` metrics. It needs no key, so keep that port\n" +
		"off public networks. Those with the label `bucket` or `account` are there only with `--bucket-metrics`. [Deployment](deployment.md#alerts) has alert rules.\n\n" +
		"| Metric | Type | Labels | Meaning |\n|---|---|---|---|\n"
	for _, metric := range regexp.MustCompile(`# HELP (grove_\w+) (.*)\n# TYPE \w+ (\w+)\n(.*)`).FindAllStringSubmatch(scraped, -1) {
		name, help, kind, sample := metric[1], metric[2], metric[3], metric[4]
		labels := map[string]bool{}
		for _, label := range regexp.MustCompile(`(\w+)="`).FindAllStringSubmatch(sample, -1) {
			labels["`"+label[1]+"`"] = true
		}
		delete(labels, "`le`")
		page += fmt.Sprintf("| `%s` | %s | %s | %s |\n", name, kind, strings.Join(slices.Sorted(maps.Keys(labels)), ", "), markdown(help))
	}
	return page
}
