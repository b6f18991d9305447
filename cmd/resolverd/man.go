package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// newManCommand is for packagers. It writes roff itself, as cobra/doc would link a Markdown
// parser and a YAML library into the daemon, and take the help texts for Markdown.
func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man DIRECTORY",
		Short:  "Write a manual page for each command",
		Hidden: true,
		Args:   takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			return writeManPages(cmd.Root(), args[0])
		},
	}
}

func writeManPages(cmd *cobra.Command, dir string) error {
	for _, sub := range shownCommands(cmd) {
		if err := writeManPages(sub, dir); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(dir, manName(cmd)+".8"), []byte(manPage(cmd)), 0o644)
}

func shownCommands(cmd *cobra.Command) (shown []*cobra.Command) {
	for _, sub := range cmd.Commands() {
		if sub.IsAvailableCommand() {
			shown = append(shown, sub)
		}
	}
	return shown
}

func manName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

// manPage has no date, so that the same source gives the same page.
func manPage(cmd *cobra.Command) string {
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	var page roff
	page.request("TH", strings.ToUpper(manName(cmd)), "8", "", "resolverd "+cmd.Root().Version, "resolverd manual")
	page.request("nh") // a flag or a path must not be hyphenated
	page.request("ad l")
	page.request("SH", "NAME")
	page.text(manName(cmd) + " - " + cmd.Short)
	page.request("SH", "SYNOPSIS")
	page.request("B", cmd.CommandPath())
	page.text(strings.TrimPrefix(cmd.UseLine(), cmd.CommandPath()))
	page.request("SH", "DESCRIPTION")
	page.prose(cmp.Or(cmd.Long, cmd.Short+"."))
	describeCommands(&page, cmd)
	page.request("SH", "OPTIONS")
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) { describeFlag(&page, flag) })
	cmd.InheritedFlags().VisitAll(func(flag *pflag.Flag) { describeFlag(&page, flag) })
	if cmd.Example != "" {
		page.request("SH", "EXAMPLES")
		page.prose(cmd.Example)
	}
	if cmd.HasParent() {
		page.request("SH", "SEE ALSO")
		page.request("BR", manName(cmd.Parent()), "(8)")
	} else {
		describeFiles(&page)
	}
	return page.String()
}

func describeCommands(page *roff, cmd *cobra.Command) {
	for i, sub := range shownCommands(cmd) {
		if i == 0 {
			page.request("SH", "COMMANDS")
		}
		page.request("TP")
		page.request("BR", manName(sub), "(8)")
		page.text(sub.Short)
	}
}

func describeFlag(page *roff, flag *pflag.Flag) {
	if flag.Hidden {
		return
	}
	names := "--" + flag.Name
	if flag.Shorthand != "" {
		names = "-" + flag.Shorthand + ", " + names
	}
	value, usage := pflag.UnquoteUsage(flag)
	page.request("TP")
	if value == "" {
		page.request("B", names)
	} else {
		page.request("BI", names+" ", value)
	}
	switch flag.DefValue {
	case "", "false", "0", "0s", "[]":
		page.text(usage)
	default:
		page.text(fmt.Sprintf("%s (default %s)", usage, flag.DefValue))
	}
}

func describeFiles(page *roff) {
	page.request("SH", "FILES")
	for _, file := range []struct{ path, content string }{
		{systemConfig, "The configuration of the service."},
		{"/var/lib/resolverd/", "Its saved cache, trust anchors and downloaded lists."},
		{"/usr/share/doc/resolverd/", "The manual, and config.toml.example, which describes every setting."},
	} {
		page.request("TP")
		page.request("I", file.path)
		page.text(file.content)
	}
}
