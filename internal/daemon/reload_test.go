package daemon

import (
	"testing"

	"github.com/resolverd/resolverd/internal/config"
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
