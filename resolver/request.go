package resolver

import (
	"context"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/wire"
)

var errStopping = ede.Stopping.Errorf("the request was cancelled")

// A request is a wire.Request that needs lookups.
type request struct {
	*core
	wire.Request
	budget    *budget.Budget
	answers   []wire.Answer
	chases    []chase
	essential bool          // whether a lookup that is already under way depends on it
	wake      chan struct{} // signalled when a flight that it waits for lands
}

// Fill returns an answer for each type, making the lookups that the cache lacks.
// Types that take more than req.Wait longer than the primary are marked Late,
// and go on to fill the cache.
func (r *core) Fill(ctx context.Context, req wire.Request) []wire.Answer {
	q := r.newRequest(req, budget.New(time.Now()))
	var patience <-chan time.Time
	slow := r.timers.Start(lookAheadAfter)
	defer r.timers.Stop(slow)
	for !q.step() {
		if q.serveStale() {
			continue
		}
		if primary := &q.chases[0]; primary.done() && patience == nil && req.Wait != wire.WaitForAll {
			if primary.answer.Failed() {
				return q.detach(q.ready())
			}
			patience = time.After(req.Wait)
		}
		select {
		case <-q.wake:
		case <-patience:
			return q.detach(q.ready())
		case <-slow.C:
			slow.Reset(q.tick())
		case <-ctx.Done():
			q.failAll(errStopping)
		}
	}
	return q.answers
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
			c.resume([]wire.Link{failure(c.name, c.answer.Type, ede.From(budget.ErrTime))})
		}
	}
}

func (r *core) newRequest(req wire.Request, b *budget.Budget) *request {
	q := &request{core: r, Request: req, budget: b, wake: make(chan struct{}, 1)}
	q.answers, q.chases = make([]wire.Answer, len(req.Types)), make([]chase, len(req.Types))
	for i, qtype := range req.Types {
		q.answers[i].Type = qtype
		q.chases[i] = chase{answer: &q.answers[i], name: req.Name, budget: b}
		if i > 0 {
			q.chases[i].budget = b.Extra()
		}
	}
	return q
}

// step takes each chase as far as it can go, starts the lookups that are then
// needed, and reports whether all are done.
func (q *request) step() bool {
	for {
		now, done := q.now(), true
		gaps := make([]*chase, 0, len(companions))
		for i := range q.chases {
			c := &q.chases[i]
			q.collect(c)
			if !q.proceed(now, c) {
				done = false
				if c.flight == nil && (len(gaps) == 0 || gaps[0].name == c.name) {
					gaps = append(gaps, c)
				}
			}
		}
		if len(gaps) == 0 {
			return done
		}
		q.join(now, gaps)
		if !slices.ContainsFunc(q.chases, func(c chase) bool { return !c.done() && c.flight == nil }) {
			return false
		}
	}
}

// proceed is advance for a chase that may be waiting, and may infer what is not cached.
func (q *request) proceed(now time.Time, c *chase) bool {
	if c.flight != nil {
		// If another type has brought an alias, both go on together.
		// Nothing else that it brought may overrule this type's own answer.
		var link wire.Link
		if !q.cachedFor(now, c.flight.lookup.audience, c.name, c.answer.Type, &link) || link.Kind != wire.Alias {
			return false
		}
		c.resume(nil)
	}
	for !q.advance(now, &q.Request, c) {
		if q.Flags.Has(wire.CD) { // RFC 8198 appendix A
			return false
		}
		link, ok := q.infer(now, c.name, c.answer.Type)
		if !ok {
			return false
		}
		if watch := q.watch; watch != nil {
			watch.Steps.Notify(observe.Inferred{Name: link.Name, Type: link.Type, Kind: link.Kind})
		}
		c.inHand = []wire.Link{link}
	}
	return true
}

// collect takes what a chase's flight has brought, if it has landed.
func (q *request) collect(c *chase) {
	f := c.flight
	if f == nil || !f.landed.Load() {
		return
	}
	c.resume(f.links)
	// The empty purse of another request or type is no reason for this one to fail.
	own := f.lookup.budget == q.budget && f.budget == c.budget
	if len(f.links) > 0 && f.links[0].Failed() && !own && budget.Spent(f.links[0].Cause) {
		c.inHand = nil
	}
}

// ready returns the answers that are complete, and marks the others Late.
func (q *request) ready() []wire.Answer {
	answers := make([]wire.Answer, len(q.chases))
	for i := range q.chases {
		if c := &q.chases[i]; c.done() {
			answers[i] = *c.answer
		} else {
			answers[i] = wire.Answer{Type: c.answer.Type, Late: true}
		}
	}
	return answers
}

// detach returns answers, and leaves the chases to finish in the background and fill the cache.
func (q *request) detach(answers []wire.Answer) []wire.Answer {
	go func() {
		defer q.observe.Recover(nil)
		for !q.step() {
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
