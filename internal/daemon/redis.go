package daemon

import (
	"fmt"
	"slices"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/observe"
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
	files, err := readRedisTLS(c.SharedTLS, d.env.Log)
	if err != nil {
		return err
	}
	insecure := slices.Compact(slices.Sorted(slices.Values(rc.DNSSEC.Insecure)))
	e.shared = rediscache.New(rediscache.Config{
		Address: address, TLS: files.current, Secret: c.SharedSecret, Timeout: c.SharedTimeout,
		CacheFingerprint: fmt.Sprintf("%q %q %t", e.fingerprint, insecure, rc.Upstream.AllowLoopback), // fmt sorts a map
		Flushes:          &d.flushes, Now: d.env.Now, Observe: d.observe,
	})
	return nil
}

// sharedCache logs a change in the state of the shared cache, which itself limits how often one is reported.
func (n *notices) sharedCache(event observe.Event) {
	switch e := event.(type) {
	case observe.SharedDown:
		n.log.Warn("the shared cache is failing; resolving without this server until it recovers or is replaced",
			zap.String("server", e.Server), zap.String("cause", e.Problem))
	case observe.SharedUp:
		n.log.Info("the shared cache is back in use", zap.String("server", e.Server))
	case observe.SharedUnwritable:
		n.log.Warn("the shared cache does not take writes", zap.String("server", e.Server), zap.String("cause", e.Problem))
	case observe.SharedWritable:
		n.log.Info("the shared cache takes writes again", zap.String("server", e.Server))
	case observe.SharedLost:
		n.log.Warn("the shared cache is failing to name its masters; only those already known are used", zap.String("cause", e.Problem))
	case observe.SharedFound:
		n.log.Info("the shared cache names its masters again")
	case observe.SharedMoved:
		n.log.Info("the shared cache has other masters", zap.String("added", e.Added), zap.String("removed", e.Removed))
	}
}
