package integration

import (
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

var (
	exampleLine = regexp.MustCompile(`(?m)^#?(?:\[+(\w+)\]+$|(\w+) = )`)
	settingRow  = regexp.MustCompile(`(?m)^\| (.*?) \| (.*?) \|(.*?)\| (?:reload|restart) \|$`)
)

// A documented is a row of the table of settings. A default in backticks is TOML.
type documented map[config.Profile]string

func documentedSettings(t *testing.T) map[string]documented {
	t.Helper()
	settings := make(map[string]documented)
	for _, row := range settingRow.FindAllStringSubmatch(projectFile(t, "docs/configuration.md"), -1) {
		defaults := documented{config.Home: row[2], config.Public: strings.TrimSpace(row[3])}
		if defaults[config.Public] == "" {
			defaults[config.Public] = row[2]
		}
		for key := range strings.SplitSeq(row[1], ", ") {
			settings[strings.Trim(key, "`")] = defaults
		}
	}
	return settings
}

func parseConfig(t *testing.T, text string) config.Config {
	t.Helper()
	c, err := config.Parse([]byte(text), "config.toml")
	must(t, err)
	return c
}

// The example stands for the schema, as TestExampleShowsEveryKey holds the two together.
func TestDocsListEverySetting(t *testing.T) {
	settings, table := documentedSettings(t), ""
	for _, line := range exampleLine.FindAllStringSubmatch(projectFile(t, "config.toml.example"), -1) {
		if line[1] != "" {
			table = line[1] + "."
			continue
		}
		if settings[table+line[2]] == nil {
			t.Errorf("docs/configuration.md lacks %s", table+line[2])
		}
		delete(settings, table+line[2])
	}
	for key := range settings {
		t.Errorf("docs/configuration.md lists %s, which is no setting", key)
	}
}

func TestDocsGiveTheTrueDefaults(t *testing.T) {
	for key, defaults := range documentedSettings(t) {
		for profile, value := range defaults {
			if key == "profile" || !strings.HasPrefix(value, "`") {
				continue
			}
			base, name := fmt.Sprintf("profile = %q\n", profile), key
			if table, member, _ := strings.Cut(key, "."); strings.HasSuffix(table, "list") {
				base, name = base+"[["+table+"]]\nsource = 'list'\n", member
			}
			if !reflect.DeepEqual(parseConfig(t, base+name+" = "+strings.Trim(value, "`")), parseConfig(t, base)) {
				t.Errorf("the %s default of %s is not %s", profile, key, value)
			}
		}
	}
}

func TestDocsExampleFollowsTheProfile(t *testing.T) {
	const public = `profile = "public"`
	got := parseConfig(t, strings.Replace(projectFile(t, "config.toml.example"), `profile = "home"`, public, 1))
	if want := parseConfig(t, public); !reflect.DeepEqual(got, want) {
		t.Errorf("the example overrides the profile:\n got %+v\nwant %+v", got, want)
	}
}
