package daemon

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"
	"go.uber.org/zap"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/anchor"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/hooks"
	"github.com/resolverd/resolverd/resolver"
)

const (
	undatedTTL       = 10               // of an answer whose dates were ignored, in seconds
	undatedLife      = 30 * time.Second // of an engine that ignores dates, and so of all that it has learned
	undatedCacheSize = 1 << 20
	undatedLookups   = 64
)

// timeServers breaks the circle of a host that needs the DNS to set its clock, and its clock to validate the DNS.
// When a time server's name is bogus and the clock is evidently wrong, it answers from a
// second engine, which checks signatures but not their dates and shares no cache with the first.
type timeServers struct {
	engine.Engine
	names   []wire.Name
	config  resolver.Config
	anchors *anchor.Set
	log     *zap.Logger

	mu      sync.Mutex
	current *undatedEngine // nil until one is needed
	closed  bool
}

type undatedEngine struct {
	engine.Resolver
	stop   func()
	warned sync.Once
}

// withTimeServers wraps an engine that was made from rc, and the function that stops it.
func (d *Daemon) withTimeServers(e engine.Engine, stop func(), c config.DNSSEC, rc resolver.Config, anchors *anchor.Set) (engine.Engine, func()) {
	if !c.Validate || !c.ValidationTime.IsZero() || len(c.TimeServers) == 0 {
		return e, stop
	}
	rc.NoRefresh, rc.MaxStale, rc.MaxLookups = true, 0, undatedLookups
	t := &timeServers{Engine: e, names: c.TimeServers, config: rc, anchors: anchors, log: d.env.Log}
	return t, func() {
		stop()
		t.close()
	}
}

// Cached implements engine.Resolver. A cached failure is no answer for a time server.
func (t *timeServers) Cached(now time.Time, req *engine.Request, answers []engine.Answer) bool {
	hit := t.Engine.Cached(now, req, answers)
	return hit && !t.needsSecondTry(req, answers)
}

func (t *timeServers) needsSecondTry(req *engine.Request, answers []engine.Answer) bool {
	for i := range req.Types {
		if isBogus(&answers[i]) {
			return req.Flags.Has(wire.RD) && slices.ContainsFunc(t.names, req.Name.Within)
		}
	}
	return false
}

func isBogus(a *engine.Answer) bool {
	return a.Rcode == dns.RcodeServerFailure && a.Cause.Reason.Invalid()
}

// Fill implements engine.Resolver.
func (t *timeServers) Fill(ctx context.Context, req engine.Request) []engine.Answer {
	answers := t.Engine.Fill(ctx, req)
	if !t.needsSecondTry(&req, answers) {
		return answers
	}
	return t.secondTry(ctx, &req, answers)
}

// secondTry puts undated answers in place of the bogus ones, if the clock is to blame.
func (t *timeServers) secondTry(ctx context.Context, req *engine.Request, answers []engine.Answer) []engine.Answer {
	undated := t.undated()
	if undated == nil || !t.clockIsWrong(ctx, undated, req.Name) {
		return answers
	}
	undated.warned.Do(func() {
		t.log.Warn("the clock is wrong, so the names of time servers are answered without regard to the dates of signatures",
			zap.Time("clock", t.config.Upstream.Now()))
	})
	answers = slices.Clone(answers)
	for i, second := range undated.Fill(ctx, *req) {
		if answers[i].Late || isBogus(&answers[i]) {
			second.Secure = false
			second.Answer, second.Authority, second.Additional = shortLived(second.Answer), shortLived(second.Authority), shortLived(second.Additional)
			answers[i] = second
		}
	}
	return answers
}

func shortLived(sets []wire.RRset) []wire.RRset {
	sets = slices.Clone(sets)
	for i := range sets {
		sets[i].TTL = min(sets[i].TTL, undatedTTL)
	}
	return sets
}

// clockIsWrong reports whether the zone of a name's trust anchor has authentic signatures that are out of date.
// Its SOA is signed far more often than its keys, and so shows a clock that is only a day behind.
func (t *timeServers) clockIsWrong(ctx context.Context, undated engine.Resolver, name wire.Name) bool {
	top, ok := t.anchors.Closest(name)
	if !ok {
		return false
	}
	answers := undated.Fill(ctx, engine.Request{Name: top.Zone, Types: []uint16{dns.TypeDNSKEY, dns.TypeSOA}, Flags: wire.RD, Wait: engine.WaitForAll})
	return slices.ContainsFunc(answers, func(a engine.Answer) bool {
		return a.Secure && len(a.Answer) > 0 && outOfDate(a.Answer[0], t.config.Upstream.Now())
	})
}

// outOfDate asks it of every signature, so that a forged one beside the authentic one proves nothing.
func outOfDate(set wire.RRset, now time.Time) bool {
	clock := uint32(now.Unix())
	for _, sig := range set.Signatures() {
		if int32(clock-sig.Inception()) >= 0 && int32(sig.Expiration()-clock) >= 0 { // RFC 4034 §3.1.5
			return false
		}
	}
	return true
}

// undated returns the engine that ignores dates, or nil if there can be none.
func (t *timeServers) undated() *undatedEngine {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.current != nil || t.closed {
		return t.current
	}
	rc := t.config
	rc.Cache = cache.New(undatedCacheSize)
	e, stop, err := newEngine(rc, hooks.Set{Anchors: t.anchors, IgnoreDates: true})
	if err != nil {
		t.log.Error("cannot look up time servers without regard to dates", zap.Error(err))
		return nil
	}
	t.current = &undatedEngine{Resolver: e, stop: stop}
	time.AfterFunc(undatedLife, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.current = nil
		time.AfterFunc(2*budget.MaxTime, stop)
	})
	return t.current
}

func (t *timeServers) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	if t.current != nil {
		t.current.stop()
	}
}
