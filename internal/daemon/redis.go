package daemon

import (
	"fmt"
	"slices"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/persist/rediscache"
	"github.com/resolverd/resolverd/resolver"
)

// share gives an engine the shared cache, if one is configured. Nothing connects before a lookup.
func (d *Daemon) share(e *instance, c config.Cache, rc resolver.Config) error {
	if c.Shared == "" {
		return nil
	}
	address, err := rediscache.ParseAddress(c.Shared)
	if err != nil {
		return fmt.Errorf("cache.shared: %w", err)
	}
	insecure := slices.Compact(slices.Sorted(slices.Values(rc.DNSSEC.Insecure)))
	e.shared = rediscache.New(rediscache.Config{
		Address: address, Secret: c.SharedSecret, Timeout: c.SharedTimeout,
		CacheFingerprint: fmt.Sprintf("%q %q %t", e.fingerprint, insecure, rc.Upstream.AllowLoopback), // fmt sorts a map
		Flushes:          &d.flushes, Now: d.env.Now, Observe: d.observe,
	})
	return nil
}
