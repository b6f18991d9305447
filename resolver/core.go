package resolver

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"time"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/anchor"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/reuse"
	"github.com/resolverd/resolverd/internal/wire"
	"github.com/resolverd/resolverd/iterate"
)

const (
	defaultCacheSize  = 64 << 20
	defaultMaxLookups = 2048
)

// A core is a Resolver as the rest of this module uses it.
type core struct {
	config    Config
	cache     *cache.Cache
	shared    wire.SharedCache // may be nil
	iterator  *iterate.Iterator
	now       func() time.Time
	observe   observe.Observer
	watch     *observe.Watch // may be nil
	flights   flights
	refreshes refreshes
	timers    reuse.Timers

	audience     wire.Audience // of the clients
	trust        *trust        // nil if validation is off
	proofs       *proofs
	noAggressive []wire.Name

	// Lookups outlive the request that began them, since others may have joined.
	life context.Context
	end  context.CancelFunc
}

// attachments are the part of a Config that only this module sets.
type attachments struct {
	// Anchors, if set, takes the place of DNSSEC.Anchors with a set that follows key rollovers.
	Anchors *anchor.Set
	// Shared, if set, is asked before any server is.
	Shared wire.SharedCache
}

func (r *core) init(config Config) (err error) {
	if config.MaxLookups < 0 {
		return errors.New("MaxLookups is negative")
	}
	if config.Cache == nil {
		config.Cache = cache.New(defaultCacheSize)
	}
	if config.Upstream.Now == nil {
		config.Upstream.Now = time.Now
	}
	config.MaxLookups = cmp.Or(config.MaxLookups, defaultMaxLookups)
	if r.iterator, err = iterate.New(config.Upstream, config.Cache); err != nil {
		return err
	}
	r.config, r.cache, r.shared, r.now = config, config.Cache, private.Of(&config.hiddenConfig).Shared, config.Upstream.Now
	r.observe, r.watch = private.Of(&config.Upstream).Observe, private.Of(&config.Upstream).Watch
	r.audience = wire.ForClients
	if !config.DNSSEC.Off {
		r.audience = wire.ForValidatedClients
		private.Of(r.iterator).OnMove(r.forgetKeys)
		r.proofs = newProofs(config.Cache.Size() / proofShare)
		if r.trust, err = newTrust(config); err != nil {
			return err
		}
		if r.noAggressive, err = parseZones(config.DNSSEC.NoAggressive); err != nil {
			return err
		}
	}
	r.refreshes.seed = maphash.MakeSeed()
	r.flights.byName = make(map[wire.Name][]*lookup)
	r.life, r.end = context.WithCancel(context.Background())
	return nil
}

// Cached fills in an answer for each type from local data and the cache, without
// allocating. It reports false if the request needs a lookup, which is Fill's to make.
func (r *core) Cached(now time.Time, req *wire.Request, answers []wire.Answer) bool {
	for i, qtype := range req.Types {
		answers[i].Reset(qtype)
		c := chase{answer: &answers[i], name: req.Name}
		switch {
		case i > 0 && answers[0].Failed():
			c.answer.Late = true
		case r.advance(now, req, &c):
		case req.Flags.Has(wire.RD):
			return false
		default:
			c.stopShort()
		}
	}
	return true
}
