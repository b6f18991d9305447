package integration

import (
	"regexp"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

// commentedSetting matches a key or table that the example shows behind a "#".
var commentedSetting = regexp.MustCompile(`(?m)^#([\[a-z])`)

func TestReleasedSettingsAreKept(t *testing.T) {
	example := projectFile(t, "integration/"+releasedDir+"/config.toml.example")
	everyKey := commentedSetting.ReplaceAllString(example, "$1")
	everyKey = strings.ReplaceAll(everyKey, "put a secret of your own here", strings.Repeat("5a", 16))
	for _, without := range []string{"token", "token_file"} { // which exclude each other
		text := regexp.MustCompile(`(?m)^`+without+` = .*`).ReplaceAllString(everyKey, "")
		if _, err := config.Parse([]byte(text), "config.toml"); err != nil {
			t.Errorf("without %s: %v", without, err)
		}
	}
}
