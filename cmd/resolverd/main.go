// Command resolverd is a caching, validating, recursive DNS resolver that answers several
// types of a name in one exchange (RFC 10029).
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"
)

// version is set by the linker for a release.
var version string

// errReported is a failure that the command's own output has explained.
var errReported = errors.New("failed")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := newRootCommand().ExecuteContext(ctx); err != nil {
		if !errors.Is(err, errReported) {
			fmt.Fprintln(os.Stderr, "resolverd:", err)
		}
		os.Exit(1)
	}
}

func newRootCommand() *cobra.Command {
	root := newServeCommand()
	root.Use = "resolverd"
	root.Short = "A caching, validating, recursive DNS resolver that answers A, AAAA and HTTPS in one exchange"
	root.Long = root.Short + ".\n\nWithout a command it serves."
	root.Args = nil // so that a mistyped command gets a suggestion
	root.Version = buildVersion()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetVersionTemplate("resolverd {{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	root.AddCommand(newServeCommand(), newCheckCommand(), newQueryCommand(), newTraceCommand(), newDemoCommand())
	root.AddCommand(newStatusCommand(), newFlushCommand(), newReloadCommand(), newListsCommand(), newNamesCommand(), newHistoryCommand(), newPageCommand())
	root.AddCommand(newChoiceCommands()...)
	root.AddCommand(newManCommand())
	return root
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}
