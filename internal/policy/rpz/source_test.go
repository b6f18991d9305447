package rpz

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/dns/zonefile"
	"github.com/resolverd/resolverd/internal/policy/blocklist"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestAFileIsFollowedAndABrokenOneChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "zone")
		write(t, path, "one.example CNAME .\n")
		o, logs := newTestOrigin()
		f, err := o.OpenFile(path, 1<<10)
		if err != nil {
			t.Fatal(err)
		}
		go f.Run(t.Context())
		wide := "\xFF\xFE" + strings.Join(strings.Split("three.example CNAME .\r\n", ""), "\x00") + "\x00"
		for _, step := range []struct{ text, blocked string }{
			{"\uFEFF\r\nTWO.Example cname .\r\n", "two.example"},
			{"three.example A nonsense\n", "two.example"},
			{strings.Repeat("three.example CNAME .\n", 100), "two.example"},
			{wide, "three.example"},
		} {
			write(t, path, step.text)
			time.Sleep(time.Minute)
			if !blocks(f, step.blocked) || f.Current().Len() != 1 {
				t.Errorf("after %.40q, %s is not the one rule", step.text, step.blocked)
			}
		}
		if n := logs.FilterMessageSnippet("the last good one stays").Len(); n != 2 {
			t.Errorf("%d warnings, want 2", n)
		}
	})
}

func TestADownloadSurvivesBadOnesAndARestart(t *testing.T) {
	const key = "the-secret-key"
	var body atomic.Pointer[string]
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, *body.Load()) }))
	defer web.Close()
	c := blocklist.Config{Location: web.URL + "/zone?key=" + key, StateDir: t.TempDir(), MaxSize: 1 << 10}
	included := filepath.Join(t.TempDir(), "included")
	write(t, included, "other.example CNAME .\n")
	o, _ := newTestOrigin()
	d := o.OpenURL(c, nil)
	for i, text := range []string{
		"ads.example CNAME .\n", "", "<html>no such key: " + key, key + ". CNAME .\n", "$INCLUDE " + included + "\n",
		strings.Repeat("other.example CNAME .\n", 1000),
	} {
		body.Store(&text)
		err := d.update(t.Context())
		if (err == nil) != (i == 0) || (err != nil && strings.Contains(d.cause(err).String, key)) {
			t.Errorf("%.40q: error %v", text, err)
		}
		if !blocks(d, "ads.example") || !blocks(o.OpenURL(c, nil), "ads.example") {
			t.Errorf("%.40q: the rule is gone", text)
		}
	}
}

func TestADownloadAppliesThoughItCannotBeStored(t *testing.T) {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ads.example CNAME .\n") }))
	defer web.Close()
	notADirectory := filepath.Join(t.TempDir(), "file")
	write(t, notADirectory, "")
	o, logs := newTestOrigin()
	d := o.OpenURL(blocklist.Config{Location: web.URL, StateDir: notADirectory, MaxSize: 1 << 10}, nil)
	if err := d.update(t.Context()); err != nil || !blocks(d, "ads.example") || logs.FilterMessageSnippet("cannot store").Len() != 1 {
		t.Errorf("error %v, log %v", err, logs.All())
	}
}

func FuzzStoredCopy(f *testing.F) {
	f.Add(storedVersion + `{"etag":"1"}` + "\na CNAME .\n")
	f.Fuzz(func(t *testing.T, stored string) {
		o, _ := newTestOrigin()
		d := o.OpenURL(blocklist.Config{Location: "http://feed.example/zone"}, nil)
		err := d.readStored(strings.NewReader(stored))
		if used := d.Current() != nil; used != (err == nil) {
			t.Errorf("rules in use: %t, after the error %v", used, err)
		}
		if err != nil && d.edition != (blocklist.Edition{}) {
			t.Errorf("a refused copy leaves the edition %v, so the server would not send it again", d.edition)
		}
	})
}

func TestALargeFileIsRefusedWithAdviceThatHelps(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rpz.zone")
	write(t, path, "")
	for size, advice := range map[int64]string{2 << 10: "raise max_size", zonefile.MaxText + 1: "split it"} {
		if err := os.Truncate(path, size); err != nil {
			t.Fatal(err)
		}
		_, err := NewOrigin(wire.MustName("rpz.example"), zap.NewNop()).OpenFile(path, 1<<10)
		if err == nil || !strings.Contains(err.Error(), advice) {
			t.Errorf("%d bytes: got %v, want the advice %q", size, err, advice)
		}
	}
}
