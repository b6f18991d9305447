package integration

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

var updateSettings = flag.Bool("update-settings", false, "rewrite the table of settings in docs/configuration.md")

const settingsHeader = "| Setting | Default | Public | Effect |\n|---|---|---|---|\n"

var settingsTable = regexp.MustCompile(regexp.QuoteMeta(settingsHeader) + `(?:\|.*\n)*`)

func TestDocsListTheSettingsAsDeclared(t *testing.T) {
	want := settingsHeader
	for _, s := range config.Settings() {
		row := fmt.Sprintf("| `%s` | %s | %s | %s |\n", s.Key, s.Default, s.Public, s.Effect)
		want += strings.ReplaceAll(row, "|  |", "| |")
	}
	page := projectFile(t, "docs/configuration.md")
	got := settingsTable.FindString(page)
	switch {
	case got == "":
		t.Errorf("docs/configuration.md has no table that starts with\n%s", settingsHeader)
	case *updateSettings:
		must(t, os.WriteFile("../docs/configuration.md", []byte(strings.Replace(page, got, want, 1)), 0o644))
	case got != want:
		t.Errorf("the table in docs/configuration.md is not as the keys are declared; run\n\tgo test ./integration -run %s -update-settings", t.Name())
	}
}

func parseConfig(t *testing.T, text string) config.Config {
	t.Helper()
	c, err := config.Parse([]byte(text), "config.toml")
	must(t, err)
	return c
}

func TestDocsExampleFollowsTheProfile(t *testing.T) {
	const public = `profile = "public"`
	got := parseConfig(t, strings.Replace(projectFile(t, "config.toml.example"), `profile = "home"`, public, 1))
	if want := parseConfig(t, public); !reflect.DeepEqual(got, want) {
		t.Errorf("the example overrides the profile:\n got %+v\nwant %+v", got, want)
	}
}
