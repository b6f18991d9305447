package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// against runs a command against a server that has one reply, and returns all that a user would see.
func against(t *testing.T, status int, body, line string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}))
	defer server.Close()
	var out strings.Builder
	root := newRootCommand()
	root.SetOut(&out)
	root.SetArgs(append(strings.Fields(line), "--admin", server.URL))
	if err := root.ExecuteContext(t.Context()); err != nil {
		out.WriteString(err.Error())
	}
	return out.String()
}

func TestWhatTheListenerSaysStaysText(t *testing.T) {
	const body = `{"version":"\u001b[2J\u009b","need_restart":["\u001b[2J\u009b"],"error":"\u001b[2J\u009b"}`
	for line, status := range map[string]int{"status": 200, "status --json": 200, "reload": 200, "flush example": 400} {
		if out := against(t, status, body, line); strings.ContainsAny(out, "\x1b\u009b") || !strings.Contains(out, `\027[2J`) {
			t.Errorf("%s printed %q", line, out)
		}
	}
}

func TestAnotherProgramOnThePortIsNoSuccess(t *testing.T) {
	if out := against(t, 200, "<html>", "reload"); !strings.Contains(out, "does not reply as the admin listener") {
		t.Error(out)
	}
}

func TestFlushTakesOneTarget(t *testing.T) {
	for _, args := range []string{"", "--zone", "a b", "--all a", "--all --zone"} {
		if out := against(t, 200, "{}", "flush "+args); !strings.Contains(out, "exactly one of") {
			t.Errorf("flush %s: %s", args, out)
		}
	}
}

func TestTheSystemFileIsUsedIfItCanBeRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "config.toml")
	wantAddr := func(f adminFlags, want string) {
		t.Helper()
		if client, err := f.orFile(path).client(); err != nil || client.Addr.String() != want {
			t.Errorf("%+v: got %v, %v, want %s", f, client.Addr, err, want)
		}
	}
	wantAddr(adminFlags{}, defaultAdmin)
	if err := os.WriteFile(path, []byte("[admin]\nlisten = '0.0.0.0:9053'\ntoken = '0123456789abcdef'"), 0o600); err != nil {
		t.Fatal(err)
	}
	wantAddr(adminFlags{}, "127.0.0.1:9053")
	wantAddr(adminFlags{addr: "[::1]:7053"}, "[::1]:7053")
}

func TestAPortThatHangsUpIsExplained(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	root := newRootCommand()
	root.SetArgs([]string{"status", "--admin", server.URL})
	if err := root.ExecuteContext(t.Context()); err == nil || !strings.Contains(err.Error(), "is that the admin listener") {
		t.Error(err)
	}
}

func TestFlushTakesAnAddressForItsReverseName(t *testing.T) {
	if out := against(t, 200, "{}", "flush 192.0.2.1"); !strings.Contains(out, "flushed 1.2.0.192.in-addr.arpa.") {
		t.Error(out)
	}
}
