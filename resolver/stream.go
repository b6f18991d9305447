package resolver

import (
	"context"
	"iter"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// Stream is [Resolver.Resolve] with each Result yielded as soon as it is complete,
// so that a slow type holds up no other. The types still share one lookup, and one
// exchange where the server merges them. It begins when the loop does, and goes on
// to fill the cache if the loop ends early.
//
// If the name or the types are invalid it yields one Result, with Err and no Type.
func (r *Resolver) Stream(ctx context.Context, name string, types ...uint16) iter.Seq[Result] {
	req, err := requestFor(name, types)
	return func(yield func(Result) bool) {
		if err != nil {
			yield(Result{Rcode: dns.RcodeFormatError, Err: err})
			return
		}
		for result := range r.core.stream(ctx, req) {
			if !yield(result) {
				return
			}
		}
	}
}

// stream returns a channel that gets a Result for each type and is then closed.
// It has room for them all, so a reader that is slow or gone holds up no chase.
func (r *core) stream(ctx context.Context, req engine.Request) <-chan Result {
	results := make(chan Result, len(req.Types))
	q := r.newRequest(req, budget.New(time.Now()))
	sent := make([]bool, len(q.chases))
	send := func() {
		for i := range q.chases {
			if c := &q.chases[i]; c.done() && !sent[i] {
				sent[i] = true
				results <- resultOf(ctx, req.Name, c.answer)
			}
		}
	}
	go func() {
		defer close(results)
		defer send()
		defer r.observe.Recover(func() { q.failAll(observe.ErrPanic) })
		slow := r.timers.Start(lookAheadAfter)
		defer r.timers.Stop(slow)
		for q.advance(); !q.done(); q.advance() {
			send()
			q.sleep(ctx, slow, nil)
		}
	}()
	return results
}
