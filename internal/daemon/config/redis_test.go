package config_test

import (
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

func TestSharedCacheMistakesShowNoSecret(t *testing.T) {
	for text, want := range map[string]string{
		"shared = 'redis://:hunter2@cache'":   "needs a shared_secret",
		"shared = 'http://:hunter2@cache'":    `write it like "redis://`,
		"shared = ['redis://:hunter2@cache']": "not a string",
		"shared_secret = 'hunter2'":           "fewer than 8",
		"shared_timeout = '0s'":               "no time",
		"shared_tls_key = 'key.pem'":          "go together",
		"shared = 'redis://:hunter2@cache'\nshared_secret = 'a secret'\nshared_ca_file = 'ca.pem'": "no effect without TLS",
	} {
		_, err := config.Parse([]byte("[cache]\n"+text), "config.toml")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q and no secret", text, err, want)
		}
	}
}

func TestAMalformedLineShowsNoRedisPassword(t *testing.T) {
	for _, text := range []string{
		"[cache]\nshared = redis://:hunter2@cache",
		"[cache]\nshared = \"redis://:hunter2@cache",
		"[cache]\nshared: 'redis://user:hunter2@cache'",
		"[cache]\nshared = redis+sentinel://cache/main?sentinel_password=hunter2",
		"cache = {shared_secret = hunter2}",
	} {
		if _, err := config.Parse([]byte(text), "config.toml"); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want an error with no secret", text, err)
		}
	}
}
