package daemon

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/anchor"
	"github.com/resolverd/resolverd/internal/config"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/shared"
	"github.com/resolverd/resolverd/internal/snapshot"
	"github.com/resolverd/resolverd/internal/wire"
	"github.com/resolverd/resolverd/internal/zonefile"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

// An engine is a resolver with its cache, and what they were made from.
type engine struct {
	*resolver.Resolver
	anchors *anchor.Set
	cache   *cache.Cache
	basis   snapshot.Basis
	tuning  tuning

	forwarding forwarding
	shared     *shared.Cache // nil if there is none
}

// tuning is the settings of an engine that have no bearing on what is true.
type tuning struct {
	cache                                        config.Cache
	ipv6, minimise, mqtype, companions, loopback bool
	lookups                                      int
}

func tuningOf(c config.Config) tuning {
	return tuning{
		cache: c.Cache, ipv6: c.Upstream.IPv6, minimise: c.Upstream.QNAMEMinimisation, loopback: c.Upstream.AllowLoopback,
		mqtype: c.MQType.Upstream, companions: c.MQType.Companions, lookups: c.Limits.Lookups,
	}
}

// buildEngine returns the running engine, if there is one and it still fits, or else a new one.
//
// An engine with another basis gets a cache of its own. The old one finishes its
// lookups, and what they bring from an old forwarder lands in the old cache.
func (d *Daemon) buildEngine(c config.Config, running *engine) (*engine, error) {
	rc, f, err := d.resolverConfig(c)
	if err != nil {
		return nil, err
	}
	e := &engine{anchors: private.Of(&rc).Anchors, basis: basisOf(c, rc, f), forwarding: f, tuning: tuningOf(c)}
	sameData := running != nil && maps.Equal(e.basis, running.basis) && c.Cache.Size == running.tuning.cache.Size
	switch {
	case sameData && e.tuning == running.tuning:
		return running, nil
	case sameData:
		e.cache = running.cache
	default:
		e.cache = cache.New(int64(c.Cache.Size))
	}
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

// resolverConfig reads the hints, the anchors and the forwarders' files. It leaves the cache to the caller.
func (d *Daemon) resolverConfig(c config.Config) (rc resolver.Config, f forwarding, err error) {
	rc = resolver.Config{
		Upstream: iterate.Config{
			Port:           c.Upstream.Port,
			AllowLoopback:  c.Upstream.AllowLoopback,
			NoIPv6:         !c.Upstream.IPv6,
			NoMinimisation: !c.Upstream.QNAMEMinimisation,
			NoMQTYPE:       !c.MQType.Upstream,
			UDP:            d.env.UDP,
			TCP:            d.env.TCP,
			Now:            d.env.Now,
		},
		NoCompanions: !c.MQType.Companions,
		NoRefresh:    !c.Cache.Refresh,
		MaxStale:     maxStale(c.Cache),
		MaxLookups:   c.Limits.Lookups,
		DNSSEC: resolver.DNSSEC{
			Off:         !c.DNSSEC.Validate,
			Insecure:    texts(slices.Concat(c.DNSSEC.Insecure, privateZones(c))),
			NoInference: texts(c.DNSSEC.NoInference),
			Time:        c.DNSSEC.ValidationTime,
		},
	}
	private.Of(&rc.Upstream).Observe = d.observe
	if path := c.Upstream.RootHints; path != "" {
		if rc.Upstream.Hints, err = readHints(path); err != nil {
			return rc, f, citing(c.Upstream.RootHintsPosition, err)
		}
	}
	if private.Of(&rc).Anchors, err = d.loadAnchors(c); err != nil {
		return rc, f, citing(c.DNSSEC.TrustAnchorPosition, err)
	}
	f, err = d.forwards(c.Forwards)
	rc.Upstream.Forward = f.zones
	return rc, f, err
}

func maxStale(c config.Cache) time.Duration {
	if !c.ServeStale {
		return 0
	}
	return c.MaxStale
}

func texts[T fmt.Stringer](items []T) []string {
	var all []string
	for _, item := range items {
		all = append(all, item.String())
	}
	return all
}

// readHints reads a file of hints. An empty one is an error, and never means the built-in ones.
func readHints(path string) ([]dns.RR, error) {
	records, err := zonefile.Read(path, wire.Root)
	if err == nil && len(records) == 0 {
		err = fmt.Errorf("%s holds no records; fill it, or remove the setting to use the built-in ones", path)
	}
	var rrs []dns.RR
	for _, record := range records {
		rrs = append(rrs, record.RR)
	}
	return rrs, err
}
