package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func TestEveryCommandHasAManPageWithItsFlags(t *testing.T) {
	dir, root := filepath.Join(t.TempDir(), "man8"), newRootCommand()
	root.SetArgs([]string{"man", dir})
	if err := root.Execute(); err != nil {
		t.Fatal(err)
	}
	var check func(cmd *cobra.Command)
	check = func(cmd *cobra.Command) {
		page, err := os.ReadFile(filepath.Join(dir, manName(cmd)+".8"))
		if shown := cmd.IsAvailableCommand(); shown != (err == nil) {
			t.Errorf("%s: shown in the help: %t, but its page: %v", cmd.CommandPath(), shown, err)
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if err == nil && !flag.Hidden && !strings.Contains(string(page), escapeRoff("--"+flag.Name)) {
				t.Errorf("the page of %s lacks --%s", cmd.CommandPath(), flag.Name)
			}
		})
		for _, sub := range cmd.Commands() {
			check(sub)
		}
	}
	check(root)
}

func TestHelpTextStaysTextInRoff(t *testing.T) {
	for text, want := range map[string]string{
		".so /etc/passwd": `\&.so /etc/passwd`,
		`'*.lan' a\032b`:  `\(aq*.lan\(aq a\e032b`,
		"--zone §3":       `\-\-zone \[u00A7]3`,
		"a\n\n\tb":        "a\n.PP\n  b\n.br",
	} {
		var page roff
		page.prose(text)
		if got := page.String(); got != want+"\n" {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}
