package rediscache

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestAddresses(t *testing.T) {
	for text, want := range map[string]string{
		"redis://cache":                              "[cache:6379] : db0",
		"REDIS://u:p%2F@x@[::1]:7000/3":              "[[::1]:7000] u:p/@x db3",
		"rediss://:p@cache/":                         "[cache:6379] :p db0 tls",
		"unix://:p@/run/redis.sock?db=2":             "[/run/redis.sock] :p db2",
		"redis+cluster://a:1,b":                      "[a:1 b:6379] : db0 cluster",
		"rediss+sentinel://a,b:2/main":               "[a:26379 b:2] : db0 tls main",
		"redis+sentinel://a/m/1?sentinel_password=s": "[a:26379] : db1 m s",
	} {
		a, err := ParseAddress(text)
		o := &a.options
		got := fmt.Sprintf("%s %s:%s db%d", o.Addrs, o.Username, o.Password, o.DB)
		if a.TLS() {
			got += " tls"
		}
		if o.IsClusterMode {
			got += " cluster"
		}
		got = strings.TrimSpace(got + " " + o.MasterName + " " + o.SentinelPassword)
		if err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestErrorsNeverShowAPassword(t *testing.T) {
	for text, want := range map[string]string{
		"hunter2@cache:6379":             "write it like",
		"redis://u:hunter2":              "not a host",
		"redis://:hunter2@":              "not a host",
		"redis://:hunter2@cache:65536":   "not a host",
		"redis://:hunter2%@cache":        "%25",
		"redis://u:1/hunter2@cache":      "%2F",
		"redis://cache/hunter2":          "not a number",
		"redis://cache?hunter2":          "unknown parameter",
		"redis://:hunter2@a,b":           "several servers",
		"redis+sentinel://:hunter2@a,b":  "master",
		"redis+cluster://:hunter2@a/1":   "one database",
		"unix://:hunter2@run/redis.sock": "full path",
	} {
		if _, err := ParseAddress(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q and no password", text, err, want)
		}
	}
}

func TestAServersWordsAreLoggedAsTextWithoutPasswords(t *testing.T) {
	a, _ := ParseAddress("redis+sentinel://:hunter2@cache/main?sentinel_password=hunter2too")
	for reply, want := range map[string]string{
		"unknown command AUTH hunter2":                                "unknown command AUTH ***",
		"unknown command AUTH hunter2too":                             "unknown command AUTH ***",
		"ERR unknown command 'auth', with args beginning with: 'hunt": "ERR unknown command 'auth'",
		"OOM \x1b[2J":                     `OOM \027[2J`,
		strings.Repeat("x", 2*maxProblem): strings.Repeat("x", maxProblem),
	} {
		if got := a.redact(errors.New(reply)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzParseAddress(f *testing.F) {
	f.Add("rediss+sentinel://u:p@a:1,[::1]/m/1?sentinel_password=s")
	f.Add("unix:///run/redis.sock?db=1")
	f.Fuzz(func(t *testing.T, text string) {
		// With no address go-redis would connect to one of its own choosing.
		if a, err := ParseAddress(text); err == nil && (len(a.options.Addrs) == 0 || a.options.Addrs[0] == "") {
			t.Errorf("%q names no server", text)
		}
	})
}
