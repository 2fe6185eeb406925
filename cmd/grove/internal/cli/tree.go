package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// Commands lists the functions that make some commands.
type Commands []func(*App) *cobra.Command

// Group returns a command that only holds others. Its examples are the first of each.
func Group(name, short string, children ...*cobra.Command) *cobra.Command {
	var examples []string
	for _, child := range children {
		for line := range strings.SplitSeq(child.Example, "\n") {
			examples = append(examples, line)
			if !strings.HasSuffix(line, `\`) {
				break
			}
		}
	}
	cmd := &cobra.Command{Use: name, Short: short, Example: strings.Join(examples, "\n")}
	cmd.AddCommand(children...)
	return cmd
}

// Root finishes a tree of commands: all get --json, completion, and errors that explain their misuse.
func (a *App) Root(root *cobra.Command) *cobra.Command {
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetOut(a.Out)
	root.SetErr(a.Err)
	root.SetFlagErrorFunc(explainFlag)
	root.PersistentFlags().BoolVar(&a.JSON, "json", false, "print results as JSON, one object a line")

	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "completion":
			cmd.Short, cmd.Example = "Print a script that completes commands, flags and buckets", "  source <(grove completion bash)"
		case "help":
			cmd.Short, cmd.Example, cmd.Args = "Explain a command", "  grove help key create", checkHelpTopic
		}
	}
	a.finish(root)
	return root
}

// shortNames are aliases that users know from the shell.
var shortNames = map[string]string{"list": "ls", "remove": "rm"}

func (a *App) finish(cmd *cobra.Command) {
	cmd.DisableFlagsInUseLine = !cmd.Runnable()
	if short, ok := shortNames[cmd.Name()]; ok {
		cmd.Aliases = append(cmd.Aliases, short)
	}
	if !cmd.Runnable() { // Cobra would answer a misspelt subcommand with help, and succeed.
		cmd.Args, cmd.RunE = cobra.NoArgs, func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	if cmd.Name() != "help" {
		cmd.Args = checkUse(cmd.Args)
		a.addCompletion(cmd)
	}
	refuseRepeats(cmd)
	for _, child := range cmd.Commands() {
		a.finish(child)
	}
}

// operands returns the words of a command's usage that stand for its arguments.
func operands(cmd *cobra.Command) []string {
	words := strings.Fields(cmd.Use)[1:]
	if i := slices.IndexFunc(words, func(word string) bool { return strings.HasPrefix(strings.TrimPrefix(word, "["), "--") }); i >= 0 {
		return words[:i]
	}
	return words
}

// WithMessage gives a command that commits the flag that Message reads.
func WithMessage(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringP("message", "m", "", "the commit's `message`, which grove log shows")
	return cmd
}

// Message returns the commit message that was given, or "" if the command has no such flag.
func Message(cmd *cobra.Command) string {
	message, _ := cmd.Flags().GetString("message")
	return message
}
