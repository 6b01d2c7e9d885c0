// Command rbackit checks, explains and applies a policy file, and manages the
// members and the audit trail in a database. Run "rbackit help" for the commands.
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rbackit/rbackit/internal/policy"
)

// The exit statuses.
const (
	statusYes   = 0
	statusNo    = 1
	statusWrong = 2
)

// errNo ends a command that has printed its answer, which is no.
var errNo = errors.New("no")

// refusal marks an error as the answer no, rather than a wrong call.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal rolls back. A second one ends work that is not waiting for the database.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	c := &cli{out: bufio.NewWriter(stdout), log: stderr}
	root := c.commands()
	root.SetArgs(args)
	root.SetOut(c.out)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	for _, release := range c.cleanup {
		release()
	}
	if failed := c.out.Flush(); failed != nil {
		err = failed
	}
	switch {
	case err == nil:
		return statusYes
	case errors.Is(err, errNo):
		return statusNo
	}
	for line := range strings.Lines(err.Error()) {
		fmt.Fprintln(stderr, "rbackit:", strings.TrimSuffix(line, "\n"))
	}
	if errors.As(err, new(refusal)) {
		return statusNo
	}
	return statusWrong
}

// cli is one run of the command.
type cli struct {
	flags
	out     *bufio.Writer // results
	log     io.Writer     // progress and warnings
	cleanup []func()
	// unfitTable says why the kit could not take over the casbin_rule that was read.
	unfitTable error
	// otherTables have casbin in their names.
	otherTables []string
}

func (c *cli) commands() *cobra.Command {
	root := group("rbackit", "Check, explain and apply an access policy",
		c.initCommand(), c.lintCommand(), c.matrixCommand(), c.explainCommand(), c.diffCommand(), c.testCommand(),
		c.applyCommand(), c.exportCommand(), c.importCommand(), c.membersCommand(), c.planCommand(), c.auditCommand(), c.schemaCommand())
	root.Long = `Check, explain and apply an access policy, and manage members, plans and the audit trail.

To change who may do what, edit a copy of policy.csv, and then:

  rbackit lint --policy new.csv      is it sound?
  rbackit diff policy.csv new.csv    what will it do?
  rbackit apply --policy new.csv --db URL

Exit status: 0 for yes, 1 for no, 2 for a wrong call or an unreadable input.`
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(wrongCall)
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.PreRunE = func(_ *cobra.Command, args []string) error {
		if found, rest, err := root.Find(args); err == nil && len(rest) > 0 && found.HasSubCommands() {
			return found.RunE(found, rest)
		}
		return nil
	}
	return root
}

// group makes a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, Args: cobra.ArbitraryArgs,
		// The flags of a mistyped command are not the mistake to report.
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
		RunE: func(cmd *cobra.Command, args []string) error {
			names := make([]string, len(commands))
			for i, command := range commands {
				names[i] = command.Name()
			}
			if len(args) == 0 {
				return wrongCall(cmd, errors.New("name a command: "+strings.Join(names, ", ")))
			}
			return wrongCall(cmd, fmt.Errorf("unknown command %q%s", args[0], policy.DidYouMean(args[0], names)))
		},
	}
	cmd.AddCommand(commands...)
	// Cobra takes the word after a flag that it does not know for its value, even the command's name.
	for _, command := range commands {
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if flag.NoOptDefVal != "" && cmd.Flags().Lookup(flag.Name) == nil {
				cmd.Flags().Bool(flag.Name, false, "")
				cmd.Flags().Lookup(flag.Name).Hidden = true
			}
		})
	}
	return cmd
}

func wrongCall(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w\nsee: %s --help", err, cmd.CommandPath())
}

// takes accepts from least to most arguments, and shows the usage otherwise.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return wrongCall(cmd, fmt.Errorf("wrong number of arguments (%d); usage: %s", len(args), cmd.UseLine()))
		}
		return nil
	}
}

// sayf prints a line of the result. A failed write shows when the output is flushed.
func (c *cli) sayf(format string, args ...any) { fmt.Fprintf(c.out, format+"\n", args...) }

// report prints value if JSON was asked for, and otherwise calls text.
func report[T any](c *cli, value T, text func()) error {
	if !c.json {
		text()
		return nil
	}
	encoder := json.NewEncoder(c.out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// answer turns a report's outcome into the command's.
func answer(yes bool, err error) error {
	if err == nil && !yes {
		return errNo
	}
	return err
}

// list keeps an empty list from becoming null in JSON.
func list[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

// maxListed is how many entries of a long list text output shows. JSON has them all.
const maxListed = 50

// sayEach prints an indented line for the first items, and counts the rest.
func sayEach[T any](c *cli, items []T, line func(T) string) {
	for _, item := range items[:min(len(items), maxListed)] {
		c.sayf("  %s", line(item))
	}
	if len(items) > maxListed {
		c.sayf("  and %d more; --json lists them all", len(items)-maxListed)
	}
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
