package blocklist

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"go.uber.org/zap/zaptest/observer"
)

func mustOpen(t testing.TB, c Config) *Source {
	t.Helper()
	source, err := Open(c)
	if err != nil {
		t.Fatal(err)
	}
	return source
}

func mustUpdate(t *testing.T, s *Source) {
	t.Helper()
	if err := s.update(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func body(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) }
}

// serveInTurn answers each request with the next handler, and the rest with the last.
func serveInTurn(t *testing.T, handlers ...http.HandlerFunc) string {
	t.Helper()
	var served atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handlers[min(int(served.Add(1)), len(handlers))-1](w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestFileIsReadAtOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ads.txt")
	writeFile(t, path, "a.example\n")
	source := mustOpen(t, Config{Location: path, MaxSize: 10})
	wantVerdict(t, source.List(), Blocked, "a.example")
	for _, c := range []Config{{Location: path, MaxSize: 9}, {Location: path + ".missing"}, {Location: t.TempDir()}} {
		if _, err := Open(c); err == nil || !strings.Contains(err.Error(), c.Location) {
			t.Errorf("%+v gave %v, want an error that names the file", c, err)
		}
	}
}

func TestBadDownloadKeepsLastGoodCopy(t *testing.T) {
	long := strings.Repeat("b.example\n", 10_000)
	for want, bad := range map[string]http.HandlerFunc{
		"404 Not Found":    http.NotFound,
		"304 Not Modified": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNotModified) },
		"HTML":             body("<html>\nb.example\n</html>"),
		"no rules":         body(""),
		"larger than":      body(long),
		"the limit":        body(gzipped(long)),
		"redirects":        func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) },
		"unexpected EOF": func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Length", "100")
			body("b.example\n")(w, r)
		},
	} {
		t.Run(want, func(t *testing.T) {
			c := Config{Location: serveInTurn(t, body(gzipped("a.example")), bad), StateDir: t.TempDir(), MaxSize: 1000}
			source := mustOpen(t, c)
			mustUpdate(t, source)
			if err := source.update(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
			for _, s := range []*Source{source, mustOpen(t, c)} {
				wantVerdict(t, s.List(), Blocked, "a.example")
				wantVerdict(t, s.List(), Unlisted, "b.example")
			}
		})
	}
}

func TestProseThatNamesAHostIsAnErrorPage(t *testing.T) {
	good := body("a.example\n" + strings.ReplaceAll("b c d e f g h i j k ", " ", ".test\n"))
	source := mustOpen(t, Config{Location: serveInTurn(t, good, body("Service unavailable\nPlease visit\nstatus.example\n")), MaxSize: 1000})
	mustUpdate(t, source)
	if err := source.update(t.Context()); err == nil || !strings.Contains(err.Error(), "error page") {
		t.Errorf("got %v", err)
	}
	wantVerdict(t, source.List(), Blocked, "a.example")
}

func TestRequestsAreConditionalAfterRestart(t *testing.T) {
	for validator, condition := range map[string]string{"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"} {
		location := serveInTurn(t, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set(validator, "first")
			body("a.example")(w, r)
		}, func(w http.ResponseWriter, r *http.Request) {
			if got := r.Header.Get(condition); got != "first" {
				t.Errorf("%s is %q", condition, got)
			}
			w.WriteHeader(http.StatusNotModified)
		})
		c := Config{Location: location, StateDir: t.TempDir()}
		source := mustOpen(t, c)
		mustUpdate(t, source)
		if err := os.Chtimes(source.storedPath(), time.Time{}, time.Now().Add(-2*DefaultRefresh)); err != nil {
			t.Fatal(err)
		}
		if source = mustOpen(t, c); freshFor(source) != 0 {
			t.Error("an old copy is fresh")
		}
		mustUpdate(t, source)
		wantVerdict(t, source.List(), Blocked, "a.example")
		if freshFor(mustOpen(t, c)) == 0 {
			t.Error("a confirmed copy is not fresh")
		}
	}
}

func TestDamagedCopyIsIgnoredAndReplaced(t *testing.T) {
	c := Config{Location: serveInTurn(t, body("a.example\nb.example")), StateDir: t.TempDir()}
	source := mustOpen(t, c)
	mustUpdate(t, source)
	raw, err := os.ReadFile(source.storedPath())
	if err != nil {
		t.Fatal(err)
	}
	good := string(raw)
	damaged := []string{strings.Replace(good, "blocklist 2", "blocklist 3", 1), strings.Replace(good, "example", "changed", 1)}
	for length := range len(good) {
		damaged = append(damaged, good[:length])
	}
	for _, text := range damaged {
		writeFile(t, source.storedPath(), text)
		if source = mustOpen(t, c); source.List() != nil {
			t.Errorf("used %q", text)
		}
	}
	mustUpdate(t, source)
	wantVerdict(t, mustOpen(t, c).List(), Blocked, "a.example b.example")
}

func TestListServesWhenItCannotBeStored(t *testing.T) {
	notDirectory := filepath.Join(t.TempDir(), "file")
	writeFile(t, notDirectory, "")
	source := mustOpen(t, Config{Location: serveInTurn(t, body("a.example")), StateDir: notDirectory})
	mustUpdate(t, source)
	wantVerdict(t, source.List(), Blocked, "a.example")
}

func TestCredentialsAreSentButNotLogged(t *testing.T) {
	location := serveInTurn(t, func(_ http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user != "secret1" || password != "secret2" {
			t.Errorf("got user %q and password %q", user, password)
		}
		panic(http.ErrAbortHandler)
	})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	core, logs := observer.New(zap.WarnLevel)
	log := zap.New(core, zap.Hooks(func(zapcore.Entry) error { stop(); return nil }))
	mustOpen(t, Config{Location: strings.Replace(location, "//", "//secret1:secret2@", 1) + "/secret4/ads?key=secret3", Log: log}).Run(ctx)
	if line := fmt.Sprint(logs.All()[0].ContextMap()); strings.Contains(line, "secret") || !strings.Contains(line, "127.0.0.1") {
		t.Errorf("logged %s", line)
	}
	if _, err := Open(Config{Location: "http://me:secret%@127.0.0.1/"}); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("a malformed URL gave %v", err)
	}
}

// The server is outside the bubble, whose clock stands still during a download.
func TestRunBacksOffThenRefreshes(t *testing.T) {
	location := serveInTurn(t, http.NotFound, http.NotFound, http.NotFound, body("a.example"), http.NotFound, body("b.example"))
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.InfoLevel)
		source := mustOpen(t, Config{Location: location, Refresh: time.Hour, Log: zap.New(core)})
		start := time.Now()
		go source.Run(t.Context())
		time.Sleep(90 * time.Minute)
		source.Refresh()
		synctest.Wait()
		var got []string
		for _, entry := range logs.All() {
			got = append(got, entry.Time.Sub(start).String())
		}
		if want := strings.Fields("0s 2s 6s 14s 1h0m14s 1h0m16s 1h30m0s"); !slices.Equal(got, want) {
			t.Errorf("downloads at %s, want %s", got, want)
		}
		wantVerdict(t, source.List(), Blocked, "b.example")
		wantVerdict(t, source.List(), Unlisted, "a.example")
	})
}

func FuzzDecode(f *testing.F) {
	var seed strings.Builder
	if err := encode(&seed, mustParse(f, "a.example\n@@||b.example^"), Edition{ETag: "1"}); err != nil {
		f.Fatal(err)
	}
	f.Add(seed.String())
	f.Fuzz(func(t *testing.T, stored string) {
		list, known, err := decode(strings.NewReader(stored))
		if err != nil {
			return
		}
		var again strings.Builder
		if err := encode(&again, list, known); err != nil {
			t.Fatal(err)
		}
		if second, _, err := decode(strings.NewReader(again.String())); err != nil || second.Rules() != list.Rules() {
			t.Errorf("%d rules became %d: %v", list.Rules(), second.Rules(), err)
		}
	})
}

func TestAFileWithNoRulesOrSkippedOnesEarnsAWarning(t *testing.T) {
	for text, want := range map[string]int{"": 1, "# nothing yet\n\n": 1, "a.example\nb,example\n": 1, "a.example\n": 0, "@@||a.example^\n": 0} {
		path := filepath.Join(t.TempDir(), "list")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		core, logs := observer.New(zap.WarnLevel)
		mustOpen(t, Config{Location: path, Log: zap.New(core)})
		if got := logs.FilterField(zap.String("file", path)).Len(); got != want {
			t.Errorf("%q: %d warnings name the file, want %d", text, got, want)
		}
	}
}

func freshFor(s *Source) time.Duration { return s.schedule.freshFor(s.checked) }
