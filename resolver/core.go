package resolver

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/hooks"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/engine/validator"
	"github.com/resolverd/resolverd/internal/sys/reuse"
)

const (
	defaultCacheSize  = 64 << 20
	defaultMaxLookups = 2048
)

// A core is the engine.Engine behind a Resolver.
type core struct {
	config     Config
	cache      engine.Cache
	shared     engine.SharedCache // may be nil
	ttls       *engine.TTLBounds  // may be nil
	iterator   engine.Iterator
	now        func() time.Time
	observe    observe.Observer
	watch      *observe.Watch // may be nil
	table      flightTable
	surveys    surveyTable
	refreshes  refreshes
	prefetches prefetches
	timers     reuse.Timers
	requests   sync.Pool

	audience     engine.Audience      // of the clients
	validator    *validator.Validator // nil if validation is off
	proofs       *proofs
	noAggressive []wire.Name

	// Lookups outlive the request that began them, since others may have joined.
	life context.Context
	end  context.CancelFunc
}

// newCore needs a config that has its defaults.
func newCore(config Config, links engine.Cache, iterator engine.Iterator, attached hooks.Set) (*core, error) {
	r := &core{
		config: config, cache: links, shared: attached.Shared, ttls: attached.TTLs, iterator: iterator, now: config.Upstream.Now,
		observe: attached.Observe, watch: attached.Watch, audience: engine.ForClients,
	}
	if !config.DNSSEC.Off {
		iterator.OnMove(r.forgetKeys)
		r.audience, r.proofs = engine.ForValidatedClients, newProofs(config.Cache.Size()/proofShare)
		var err error
		r.validator, err = r.newValidator(attached)
		if err != nil {
			return nil, err
		}
		r.noAggressive, err = parseZones(config.DNSSEC.NoAggressive)
		if err != nil {
			return nil, err
		}
	}
	if err := r.surveys.init(config.Cache.Size()); err != nil {
		return nil, err
	}
	r.refreshes.seed, r.prefetches.planned.seed = maphash.MakeSeed(), maphash.MakeSeed()
	r.table.byName = make(map[wire.Name][]*lookup)
	r.life, r.end = context.WithCancel(context.Background())
	return r, nil
}

// Iterator implements engine.Engine.
func (r *core) Iterator() engine.Iterator { return r.iterator }

// Cached implements engine.Resolver.
func (r *core) Cached(now time.Time, req *engine.Request, answers []engine.Answer) bool {
	if len(req.Types) > 1 {
		req.OpenMemo()
		defer req.CloseMemo()
	}
	for i, qtype := range req.Types {
		answers[i].Reset(qtype)
		if i > 0 && answers[0].Failed() {
			answers[i].Late = true
			continue
		}
		c := chase{answer: &answers[i], name: req.Name}
		r.extend(now, req, &c)
		if c.done() {
			continue
		}
		if req.Flags.Has(wire.RD) {
			return false
		}
		c.stopShort()
	}
	return true
}
