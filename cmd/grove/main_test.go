package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

// Errors and completion go by the words of a command's usage, so those must be what it takes.
func TestUsageNamesEveryArgument(t *testing.T) {
	for _, cmd := range descendants(rootCommand(new(cli.App))) {
		if cmd.Name() == "help" {
			continue
		}
		usage, _, _ := strings.Cut(strings.ReplaceAll(cmd.Use, " [--", " --"), " --")
		words := strings.Fields(usage)[1:]
		required := len(slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word[0] == '[' }))
		takesMore := strings.HasSuffix(usage, "...") || cmd.Name() == "find"
		for n := range len(words) + 2 {
			err := cmd.ValidateArgs(slices.Repeat([]string{"s3://bucket"}, n))
			if want := n >= required && (n <= len(words) || takesMore); (err == nil) != want {
				t.Errorf("`%s` with %d arguments: %v", cmd.UseLine(), n, err)
			}
		}
	}
}

func TestNoFlagDropsAValue(t *testing.T) {
	values := map[string][2]string{"bool": {"true", "false"}, "duration": {"1h", "2h"}}
	for _, cmd := range descendants(rootCommand(new(cli.App))) {
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			given, special := values[flag.Value.Type()]
			if !special {
				given = [2]string{"1", "2"}
			}
			for range 2 {
				if err := flag.Value.Set(given[0]); err != nil {
					t.Errorf("`%s --%s %s`: %v", cmd.CommandPath(), flag.Name, given[0], err)
				}
			}
			err := flag.Value.Set(given[1])
			if list, ok := flag.Value.(pflag.SliceValue); ok && err == nil && len(list.GetSlice()) == 3 {
				return
			}
			if err == nil || !strings.Contains(err.Error(), "--"+flag.Name+" is given twice") {
				t.Errorf("`%s` with two values of --%s: %v", cmd.CommandPath(), flag.Name, err)
			}
		})
	}
}

func TestNoExampleIsCutOff(t *testing.T) {
	for _, cmd := range descendants(rootCommand(new(cli.App))) {
		for _, rest := range strings.Split(cmd.Example+"\n", "\\\n")[1:] {
			if !strings.HasPrefix(rest, "    ") {
				t.Errorf("an example of `%s` has a line that ends in a backslash and is not continued:\n%s", cmd.CommandPath(), cmd.Example)
			}
		}
	}
}
