package config

import (
	"fmt"
	"strings"
	"testing"
)

const someSecret = "e5e973e5a6b2a43f48e7dc849e37bfcf"

func TestCookieSecretIsOneOrAList(t *testing.T) {
	other := strings.Repeat("01", 16)
	for text, want := range map[string]string{
		`"` + strings.ToUpper(someSecret) + `"`:   someSecret,
		`["` + other + `", "` + someSecret + `"]`: other + " " + someSecret,
	} {
		c, err := Parse([]byte("[server]\ncookie_secret = "+text), "c.toml")
		if got := fmt.Sprintf("%x", c.Server.CookieSecrets); err != nil || got != "["+want+"]" {
			t.Errorf("%s gives %s, %v", text, got, err)
		}
	}
}

func TestCookieSecretStaysOutOfErrors(t *testing.T) {
	for _, line := range []string{
		`cookie_secret = "%s0"`, `cookie_secret = "%s00"`, `cookie_secret = ["%sxy"]`, `cookie_secret = %s`, `cookie_secret = [%s]`,
		`cookie_secret = "%s`, `cookie-secret: "%s"`, `cookie-secret "%s";`, `cookie_secrets = "%s"`, "cookie_secret = [\n%s\n]",
	} {
		_, err := Parse(fmt.Appendf(nil, "[server]\n"+line, someSecret), "c.toml")
		if err == nil || strings.Contains(err.Error(), someSecret[4:12]) {
			t.Errorf("%s: %v", line, err)
		}
	}
}
