package daemon

import (
	"maps"
	"time"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/hooks"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/persist/rediscache"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
	"github.com/resolverd/resolverd/internal/sys/private"
)

// An instance of the engine is a resolver with its cache, and what they were made from.
type instance struct {
	engine.Engine
	stop  func()       // fails the lookups that are under way
	links engine.Cache // the private side of cache
	sources
	cache  *cache.Cache
	basis  snapshot.Basis
	tuning tuning
	shared *rediscache.Cache // nil if there is none
}

// tuning is the settings of an engine that have no bearing on what is true.
type tuning struct {
	cache                                                 config.Cache
	ipv6, minimise, mqtype, companions, loopback, cookies bool
	lookups                                               int
}

func tuningOf(c config.Config) tuning {
	c.Cache.Rotate = false // which concerns only the reply writer
	return tuning{
		cache: c.Cache, ipv6: c.Upstream.IPv6, minimise: c.Upstream.QNAMEMinimisation, loopback: c.Upstream.AllowLoopback,
		mqtype: c.MQType.Upstream, companions: c.MQType.Companions, lookups: c.Limits.Lookups, cookies: c.Upstream.Cookies,
	}
}

// buildEngine returns the running engine, if there is one and it still fits, or else a new one.
//
// An engine with another basis gets a cache of its own. The old one finishes its
// lookups, and what they bring from an old forwarder lands in the old cache.
func (d *Daemon) buildEngine(c config.Config, running *instance) (*instance, error) {
	src, err := d.readSources(c)
	if err != nil {
		return nil, err
	}
	e := &instance{sources: src, basis: basisOf(c, src), tuning: tuningOf(c)}
	sameData := running != nil && maps.Equal(e.basis, running.basis) && c.Cache.Size == running.tuning.cache.Size
	switch {
	case sameData && e.tuning == running.tuning:
		return running, nil
	case sameData:
		e.cache = running.cache
	default:
		e.cache = cache.New(int64(c.Cache.Size))
	}
	if err := d.addResolver(e, c); err != nil {
		return nil, err
	}
	return e, nil
}

// addResolver completes an engine that has its sources and its cache.
func (d *Daemon) addResolver(e *instance, c config.Config) error {
	rc := d.resolverConfig(c, e.sources)
	rc.Cache = e.cache
	attached := hooks.Set{Observers: observe.Observers{Observe: d.observe, Watch: d.watch}, Anchors: e.anchors}
	if err := d.share(e, c.Cache, rc); err != nil {
		return err
	}
	if e.shared != nil {
		attached.Shared = e.shared
	}
	r, stop, err := newEngine(rc, attached)
	if err != nil {
		return citing(c.Upstream.RootHintsPosition, err)
	}
	e.Engine, e.links, e.stop = r, private.Of(e.cache), stop
	return nil
}

// Close fails the lookups that are under way, and closes the connections to forwarders.
func (e *instance) Close() {
	e.closeResolver()
	e.forwarding.close()
}

// closeResolver is Close for an engine whose sources another has taken over.
func (e *instance) closeResolver() {
	e.stop()
	if e.shared != nil {
		e.shared.Close()
	}
}

// inherit takes over what is still true in the cache of an earlier engine,
// whose clock was ahead by the given time.
func (e *instance) inherit(earlier *instance, ahead time.Duration) {
	if e.cache == earlier.cache {
		return
	}
	outdated := e.basis.Outdates(earlier.basis)
	for stored, link := range earlier.links.All() {
		stored = stored.Add(-ahead)
		if stored.Unix() >= 0 && !outdated(link.Name) { // the cache holds no time before 1970
			e.links.Put(stored, link)
		}
	}
}
