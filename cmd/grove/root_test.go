package main

import (
	"slices"
	"strings"
	"testing"
	"time"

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

func TestCheckpointsCanBeTurnedOff(t *testing.T) {
	for value, want := range map[string]time.Duration{"": 0, "0": -1, "2h": 2 * time.Hour} {
		t.Setenv("GROVE_DATA", t.TempDir())
		t.Setenv("GROVE_CHECKPOINT_EVERY", value)
		settings, flags := new(serveSettings), pflag.NewFlagSet("serve", pflag.ContinueOnError)
		settings.addFlags(flags)
		if err := settings.complete(flags); err != nil || settings.CheckpointEvery != want {
			t.Errorf("%q gives %v, %v", value, settings.CheckpointEvery, err)
		}
	}
}
