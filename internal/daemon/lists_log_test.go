package daemon

import (
	"context"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

func TestFailedDownloadIsLoggedByKindAndName(t *testing.T) {
	web := httptest.NewServer(http.NotFoundHandler())
	defer web.Close()
	c, err := config.Parse([]byte("[[allowlist]]\nname = 'first'\nsource = '"+web.URL+"'"), filepath.Join(t.TempDir(), "config.toml"))
	check(t, err)
	core, logs := observer.New(zap.WarnLevel)
	d, err := New(c, Environment{Log: zap.New(core)})
	check(t, err)
	defer d.Close()
	ctx, stop := context.WithTimeout(t.Context(), 20*time.Second)
	defer stop()
	go d.refreshLists(ctx)
	await := func(name string) {
		t.Helper()
		for logs.FilterMessage("allowlist download failed").FilterField(zap.String("kind", "allow")).FilterField(zap.String("list", name)).Len() == 0 {
			if ctx.Err() != nil {
				t.Fatalf("no failure of %s among %v", name, logs.All())
			}
			time.Sleep(time.Millisecond)
		}
	}
	await("first")
	reloadWith(t, d, func(c *config.Config) { c.Allowlists = []config.List{renamed(c.Allowlists[0], "second")} })
	await("second")
}

func renamed(entry config.List, name string) config.List {
	entry.Name = name
	return entry
}
