package daemon

import (
	"testing"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

func TestRotationIsReloadedWithoutANewEngine(t *testing.T) {
	d, err := load(t, "")
	check(t, err)
	before := d.state.Load()
	reloadWith(t, d, func(c *config.Config) { c.Cache.Rotate = false })
	after := d.state.Load()
	if !before.settings.Rotate || after.settings.Rotate || after.engine != before.engine {
		t.Errorf("rotate went from %t to %t; same engine: %t", before.settings.Rotate, after.settings.Rotate, after.engine == before.engine)
	}
}

func TestUpstreamCookiesAreReloadedWithTheCacheKept(t *testing.T) {
	d, err := load(t, "")
	check(t, err)
	before := d.state.Load().engine
	reloadWith(t, d, func(c *config.Config) { c.Upstream.Cookies = false })
	if after := d.state.Load().engine; after == before || after.cache != before.cache {
		t.Errorf("same engine: %t, same cache: %t", after == before, after.cache == before.cache)
	}
}
