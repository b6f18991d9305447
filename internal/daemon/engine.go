package daemon

import (
	"maps"
	"time"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/config"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/shared"
	"github.com/resolverd/resolverd/internal/snapshot"
	"github.com/resolverd/resolverd/resolver"
)

// An engine is a resolver with its cache, and what they were made from.
type engine struct {
	*resolver.Resolver
	sources
	cache  *cache.Cache
	basis  snapshot.Basis
	tuning tuning
	shared *shared.Cache // nil if there is none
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
func (d *Daemon) buildEngine(c config.Config, running *engine) (*engine, error) {
	src, err := d.readSources(c)
	if err != nil {
		return nil, err
	}
	e := &engine{sources: src, basis: basisOf(c, src), tuning: tuningOf(c)}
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
func (d *Daemon) addResolver(e *engine, c config.Config) (err error) {
	rc := d.resolverConfig(c, e.sources)
	rc.Cache, private.Of(&rc.Upstream).Watch = e.cache, d.watch
	if err := d.share(e, c.Cache, &rc); err != nil {
		return err
	}
	e.Resolver, err = resolver.New(rc)
	return citing(c.Upstream.RootHintsPosition, err)
}

// Close fails the lookups that are under way, and closes the connections to forwarders.
func (e *engine) Close() {
	e.closeResolver()
	e.forwarding.close()
}

// closeResolver is Close for an engine whose sources another has taken over.
func (e *engine) closeResolver() {
	e.Resolver.Close()
	if e.shared != nil {
		e.shared.Close()
	}
}

// inherit takes over what is still true in the cache of an earlier engine,
// whose clock was ahead by the given time.
func (e *engine) inherit(earlier *engine, ahead time.Duration) {
	if e.cache == earlier.cache {
		return
	}
	outdated := e.basis.Outdates(earlier.basis)
	for stored, link := range private.Of(earlier.cache).All() {
		stored = stored.Add(-ahead)
		if stored.Unix() >= 0 && !outdated(link.Name) { // the cache holds no time before 1970
			private.Of(e.cache).Put(stored, link)
		}
	}
}
