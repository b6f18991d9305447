package daemon

import (
	"maps"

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
	rc := d.resolverConfig(c, src)
	rc.Cache, private.Of(&rc.Upstream).Watch = e.cache, d.watch
	if err := d.share(e, c.Cache, &rc); err != nil {
		return nil, err
	}
	if e.Resolver, err = resolver.New(rc); err != nil {
		return nil, citing(c.Upstream.RootHintsPosition, err)
	}
	return e, nil
}

// Close fails the lookups that are under way, and closes the connections to forwarders.
func (e *engine) Close() {
	e.Resolver.Close()
	e.forwarding.close()
	if e.shared != nil {
		e.shared.Close()
	}
}

// inherit takes over what is still true in the cache of an earlier engine.
func (e *engine) inherit(earlier *engine) {
	if e.cache == earlier.cache {
		return
	}
	outdated := e.basis.Outdates(earlier.basis)
	for stored, link := range private.Of(earlier.cache).All() {
		if !outdated(link.Name) {
			private.Of(e.cache).Put(stored, link)
		}
	}
}
