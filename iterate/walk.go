package iterate

import (
	"context"
	"slices"
	"sync"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
	"github.com/resolverd/resolverd/mqtype"
)

// A walk is one lookup on its way down the delegations.
type walk struct {
	*core
	*wire.Lookup

	parent *walk // the walk that needs this one to find a server, if any
	depth  int
}

// run sends DS, which lives on the parent's side of a cut, its own way.
func (w *walk) run(ctx context.Context) {
	cut, types := w.start(ctx, w.Name), slices.Clone(w.Types)
	if i := slices.Index(types, dns.TypeDS); i >= 0 {
		above := w.start(ctx, w.Name.Parent())
		switch {
		case len(types) == 1:
			cut = above
		case above != cut || !cut.forward:
			var aside sync.WaitGroup
			defer aside.Wait()
			w.beside(&aside, dns.TypeDS, func() { w.descend(ctx, above, []uint16{dns.TypeDS}) })
			types = slices.Delete(types, i, i+1)
		}
	}
	w.descend(ctx, cut, types)
}

// start returns the closest delegation that is known for a name.
func (w *walk) start(ctx context.Context, name wire.Name) *delegation {
	cut := w.delegations.closest(name, w.config.Now())
	if cut == w.delegations.hints && ctx.Err() == nil {
		w.prime()
	}
	return cut
}

// descend follows referrals until every type has been delivered (RFC 1034 §5.3.3).
func (w *walk) descend(ctx context.Context, cut *delegation, types []uint16) {
	steps := w.minimiser()
	merge := true
	for len(types) > 0 {
		if ctx.Err() != nil {
			w.fail(types, errCancelled)
			return
		}
		if ancestor, ok := steps.next(cut); ok {
			cut = w.step(ctx, cut, ancestor, &steps)
			continue
		}
		round := w.askAll(ctx, cut, types, merge)
		types = round.left
		switch {
		case round.referral != nil:
			cut, merge = round.referral, true
		case round.childSide && !steps.restart():
			w.fail(types, ede.Lame.Errorf("only the zone itself answers for %s DS, not its parent", w.Name))
			return
		default:
			merge = false
		}
	}
}

// A round is what came of showing the full name to the servers of one zone.
type round struct {
	mu        sync.Mutex
	left      []uint16 // the types that have yet to be delivered
	referral  *delegation
	childSide bool
}

// askAll asks for all types: in one exchange if the server can, and else side by side.
func (w *walk) askAll(ctx context.Context, cut *delegation, types []uint16, merge bool) *round {
	r := new(round)
	servers := w.candidates(cut)
	best, err := servers.await(ctx)
	if err != nil {
		w.fail(types, err)
		return r
	}
	now := w.config.Now()
	merges := merge && !w.config.NoMQTYPE && mqtype.IsDataType(types[0]) && best.merges(now)
	var companions []uint16
	if types[0] != dns.TypeDS {
		var wanted []uint16
		wanted, companions = w.Caller.More(merges)
		types = append(types, wanted...)
	}
	primary := question{name: w.Name, qtype: types[0]}
	if merge && !merges && w.probeDue(cut, best, types, now) {
		w.probe(ctx, cut, best, primary, types[1:])
	}
	var aside sync.WaitGroup
	var merged []uint16
	for _, qtype := range types[1:] {
		if merges && mergeable(qtype) {
			merged = append(merged, qtype)
			continue
		}
		w.beside(&aside, qtype, func() { w.settle(ctx, r, w.candidates(cut), question{name: w.Name, qtype: qtype}, nil) })
	}
	primary.extra = slices.Concat(merged, companions)
	w.settle(ctx, r, servers, primary, merged)
	aside.Wait()
	return r
}

// settle asks one question, delivers what the reply completes, and notes which
// of the primary and the wanted extra types are left.
func (w *walk) settle(ctx context.Context, r *round, servers *candidates, q question, wanted []uint16) {
	if len(q.extra) > 0 {
		q.onResend = func() {
			if w.Caller.Release(q.extra) {
				wanted = nil
			}
		}
	}
	reply, err := w.ask(ctx, servers, q)
	var referral *delegation
	switch {
	case err != nil:
		w.fail([]uint16{q.qtype}, err)
	case reply.kind == answered:
		w.compareServers(servers.cut, reply.ns)
		w.survey(ctx, servers.cut, q.qtype)
		w.Caller.Deliver(q.qtype, wire.Outcome{Links: reply.links, Server: reply.server.addr, Merged: reply.merged != nil})
		for qtype, links := range reply.merged {
			w.Caller.Deliver(qtype, wire.Outcome{Links: links, Server: reply.server.addr, Merged: true})
		}
		wanted = slices.DeleteFunc(wanted, func(qtype uint16) bool { return reply.merged[qtype] != nil })
	case reply.kind == referred:
		referral = w.follow(servers.cut, reply)
		fallthrough
	default:
		wanted = slices.Insert(wanted, 0, q.qtype)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.left = append(r.left, wanted...)
	r.childSide = r.childSide || err == nil && reply.kind == childSide
	if referral != nil {
		r.referral = referral
	}
}

// follow keeps the delegation in a referral, and what it says about the child's DS.
func (w *walk) follow(cut *delegation, reply *reply) *delegation {
	now := w.config.Now()
	child := w.delegations.learn(cut, reply.ns, reply.glue, now)
	for i := range reply.links {
		private.Of(w.cache).Put(now, &reply.links[i])
	}
	return child
}

func (w *walk) fail(types []uint16, err error) {
	for _, qtype := range types {
		w.Caller.Deliver(qtype, wire.Outcome{Err: err})
	}
}

// beside pursues a type on a goroutine of its own.
func (w *walk) beside(group *sync.WaitGroup, qtype uint16, pursue func()) {
	group.Go(func() {
		defer w.observe.Recover(func() { w.fail([]uint16{qtype}, observe.ErrPanic) })
		pursue()
	})
}
