package resolver

import (
	"context"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

var errStopping = ede.Stopping.Errorf("the request was cancelled")

// A request is an engine.Request that needs lookups.
type request struct {
	*core
	engine.Request
	budget    *budget.Budget
	answers   []engine.Answer
	chases    []chase
	essential bool          // whether a lookup that is already under way depends on it
	wake      chan struct{} // signalled when a flight that it waits for lands
}

// Fill implements engine.Resolver.
func (r *core) Fill(ctx context.Context, req engine.Request) []engine.Answer {
	q := r.newRequest(req, budget.New(time.Now()))
	var extrasDue <-chan time.Time
	slow := r.timers.Start(lookAheadAfter)
	defer r.timers.Stop(slow)
	for q.advance(); !q.done(); q.advance() {
		if primary := &q.chases[0]; primary.done() && extrasDue == nil && req.Wait != engine.WaitForAll {
			if primary.answer.Failed() {
				return q.detach(q.ready())
			}
			extrasDue = time.After(req.Wait)
		}
		overdue := q.sleep(ctx, slow, extrasDue)
		if overdue {
			return q.detach(q.ready())
		}
	}
	return q.recycle()
}

// advance is pursue, with stale data for the links that have taken too long.
func (q *request) advance() {
	for again := true; again; again = q.serveStale() {
		q.pursue()
	}
}

// sleep returns when a chase may be able to go on, or reports that the time is due. That may be nil.
func (q *request) sleep(ctx context.Context, slow *time.Timer, due <-chan time.Time) (overdue bool) {
	select {
	case <-q.wake:
	case <-slow.C:
		slow.Reset(q.tick())
	case <-ctx.Done():
		q.failAll(errStopping)
	case <-due:
		return true
	}
	return false
}

// tick does what is due for a slow request, and returns the time until the next tick.
func (q *request) tick() time.Duration {
	waited := time.Since(q.budget.Start())
	switch {
	case waited < staleAfter:
		q.lookAhead()
		return staleAfter - waited
	case waited >= budget.MaxTime: // a flight that another request began may outlast this one's time
		q.timeOut()
	}
	return min(staleRetry, budget.MaxTime-waited)
}

// timeOut fails the links that are still awaited, for which stale data may yet stand in.
func (q *request) timeOut() {
	for i := range q.chases {
		if c := &q.chases[i]; !c.done() {
			c.resume([]engine.Link{failure(c.name, c.answer.Type, ede.From(budget.ErrTime))})
		}
	}
}

// newRequest may use an old one again. A flight that the old one waited for can still wake it, which does no harm.
//
//go:noinline
func (r *core) newRequest(req engine.Request, b *budget.Budget) *request {
	q, ok := r.requests.Get().(*request)
	if !ok {
		q = &request{core: r, wake: make(chan struct{}, 1)}
	}
	q.Request, q.budget = req, b
	q.answers, q.chases = make([]engine.Answer, len(req.Types)), slices.Grow(q.chases, len(req.Types))[:len(req.Types)]
	for i, qtype := range req.Types {
		q.answers[i].Type = qtype
		q.chases[i] = chase{answer: &q.answers[i], name: req.Name, budget: b}
		if i > 0 {
			q.chases[i].budget = b.Extra()
		}
	}
	return q
}

// recycle returns the answers of a request that is done, and lets the next have its memory.
//
//go:noinline
func (q *request) recycle() []engine.Answer {
	answers := q.answers
	clear(q.chases)
	*q = request{core: q.core, wake: q.wake, chases: q.chases[:0]}
	q.requests.Put(q)
	return answers
}

func (q *request) done() bool {
	return !slices.ContainsFunc(q.chases, func(c chase) bool { return !c.done() })
}

// pursue takes each chase as far as it can go, until all are done or wait for a flight.
func (q *request) pursue() {
	for {
		now := q.now()
		gaps := make([]*chase, 0, len(companions)) // at one name, so that they share a lookup
		for i := range q.chases {
			c := &q.chases[i]
			q.collect(c)
			q.proceed(now, c)
			if c.needsFlight() && (len(gaps) == 0 || gaps[0].name == c.name) {
				gaps = append(gaps, c)
			}
		}
		if len(gaps) == 0 {
			return
		}
		q.join(now, gaps)
		if !slices.ContainsFunc(q.chases, func(c chase) bool { return c.needsFlight() }) {
			return
		}
	}
}

// proceed is extend for a chase that may be waiting, and may synthesize what is not cached.
func (q *request) proceed(now time.Time, c *chase) {
	if c.flight != nil {
		// If another type has brought an alias, both go on together.
		// Nothing else that it brought may overrule this type's own answer.
		link, ok := q.cache.Get(now, c.flight.lookup.key(c.answer.Type), engine.Room{})
		if !ok || link.Kind != engine.Alias {
			return
		}
		c.resume(nil)
	}
	for !q.awaitsSurvey(c) {
		q.extend(now, &q.Request, c)
		if c.unsurveyed != "" {
			continue
		}
		if c.done() || q.Flags.Has(wire.CD) { // RFC 8198 appendix A
			return
		}
		link, ok := q.synthesize(now, c.name, c.answer.Type)
		if !ok {
			return
		}
		if watch := q.watch; watch != nil {
			watch.Steps.Notify(observe.Synthesized{Name: link.Name, Type: link.Type, Kind: link.Kind})
		}
		c.inHand = []engine.Link{link}
	}
}

// collect takes what a chase's flight has brought, if it has landed.
func (q *request) collect(c *chase) {
	f := c.flight
	if f == nil || !f.landed.Load() {
		return
	}
	c.resume(f.links)
	// If the flight failed because another request's or type's budget ran out, look the type up again on our own.
	own := f.budget == c.budget && (f.lookup.budget == c.budget || f.lookup.budget == q.budget)
	if len(f.links) > 0 && f.links[0].Failed() && !own && budget.Spent(f.links[0].Cause) {
		c.inHand = nil
	}
}

// ready returns the answers that are complete, and marks the others Late.
func (q *request) ready() []engine.Answer {
	answers := make([]engine.Answer, len(q.chases))
	for i := range q.chases {
		if c := &q.chases[i]; c.done() {
			answers[i] = *c.answer
		} else {
			answers[i] = engine.Answer{Type: c.answer.Type, Late: true}
		}
	}
	return answers
}

// detach returns answers, and leaves the chases to finish in the background and fill the cache.
func (q *request) detach(answers []engine.Answer) []engine.Answer {
	go func() {
		defer q.observe.Recover(nil)
		for q.pursue(); !q.done(); q.pursue() {
			<-q.wake
		}
	}()
	return answers
}

func (q *request) failAll(cause ede.Error) {
	for i := range q.chases {
		if c := &q.chases[i]; !c.done() {
			c.fail(cause)
		}
	}
}
