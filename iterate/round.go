package iterate

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/mqtype"
)

// errChildSide ends a round in which the zone itself answered for its DS.
var errChildSide = errors.New("answered from the child's side")

// A round is the showing of the full name to the servers of one zone.
type round struct {
	mu       sync.Mutex
	left     []uint16 // the types that have yet to be delivered
	referral *delegation
	err      error

	// abandon ends the questions that are still under way, once one has shown
	// that the name is another zone's. It is nil if there is only one.
	abandon context.CancelFunc
}

// askAll asks for all types: in one exchange if the server can, and else side by side.
func (w *walk) askAll(ctx context.Context, cut *delegation, types []uint16, merge bool) *round {
	servers := w.candidates(cut)
	defer servers.recycle()
	best, err := servers.await(ctx)
	if err != nil {
		return &round{left: types, err: err}
	}
	var p plan
	w.plan(ctx, &p, cut, best, types, merge)
	r := new(round)
	if len(p.standalone) == 0 {
		w.paidFor(types[0]).askOne(ctx, r, servers, p.primary, p.merged)
	} else {
		w.askSideBySide(ctx, r, servers, &p)
	}
	r.left = slices.DeleteFunc(p.types, func(qtype uint16) bool { return !slices.Contains(r.left, qtype) })
	return r
}

// A plan is how the types of a round are shared out among questions.
type plan struct {
	types      []uint16 // all that are wanted; the first pays for the primary question
	primary    question
	merged     []uint16 // those of its extra types that are wanted
	standalone []uint16 // those that get a question each
}

// plan takes on the types that have come to be wanted, and shares them out as suits the best server.
//
//go:noinline
func (w *walk) plan(ctx context.Context, p *plan, cut *delegation, best *server, types []uint16, merge bool) {
	now := time.Now()
	merges := merge && !w.config.NoMQTYPE && mqtype.IsDataType(types[0]) && best.merges(now)
	var companions []uint16
	if !wire.LivesInParent(types[0]) {
		var wanted []uint16
		wanted, companions = w.Caller.More(merges)
		types = append(types, wanted...)
	}
	p.types, p.primary = types, w.question(types[0])
	q := &p.primary
	if merge && !merges {
		w.probeIfDue(ctx, cut, best, *q, types[1:], now)
	}
	for _, qtype := range types[1:] {
		if merges && mergeable(qtype) {
			p.merged = append(p.merged, qtype)
		} else {
			p.standalone = append(p.standalone, qtype)
		}
	}
	q.extra = slices.Concat(p.merged, companions)
	q.unasked, q.hasPeers = len(companions) > 0, len(p.standalone) > 0
	// Servers and firewalls drop the newer types, and a merged query fares as its primary does.
	if i := slices.IndexFunc(q.extra, isAddress); i >= 0 && !isAddress(q.qtype) && mergeable(q.qtype) {
		q.qtype, q.extra[i] = q.extra[i], q.qtype
		p.merged = append(slices.DeleteFunc(p.merged, func(qtype uint16) bool { return qtype == q.qtype }), types[0])
	}
}

// askSideBySide asks the primary question, and each standalone one on a goroutine of its own.
func (w *walk) askSideBySide(ctx context.Context, r *round, servers *candidates, p *plan) {
	ctx, r.abandon = context.WithCancel(ctx)
	defer r.abandon()
	cut := servers.cut
	var aside sync.WaitGroup
	for _, qtype := range p.standalone {
		w.beside(&aside, qtype, func() {
			paid := w.paidFor(qtype)
			q := w.question(qtype)
			q.hasPeers = true
			paid.askOne(ctx, r, paid.candidates(cut), q, nil)
		})
	}
	w.paidFor(p.types[0]).askOne(ctx, r, servers, p.primary, p.merged)
	aside.Wait()
}

func isAddress(qtype uint16) bool { return qtype == dns.TypeA || qtype == dns.TypeAAAA }

// paidFor returns the walk with the budget of a type, so that no other type spends it.
func (w *walk) paidFor(qtype uint16) *walk {
	b := w.Caller.Payer(qtype)
	if b == nil || b == w.Budget {
		return w
	}
	return w.paidBy(b)
}

func (w *walk) paidBy(b *budget.Budget) *walk {
	paid, lookup := *w, *w.Lookup
	paid.Lookup, lookup.Budget = &lookup, b
	return &paid
}

func (w *walk) question(qtype uint16) question {
	return question{name: w.Name, qtype: qtype, avoid: w.Avoid}
}

// askOne asks one question, delivers what the reply completes, and notes which
// of the primary and the wanted extra types are left.
func (w *walk) askOne(ctx context.Context, r *round, servers *candidates, q question, wanted []uint16) {
	reply, err := w.ask(ctx, servers, q)
	if servers.released {
		wanted = nil
	}
	switch {
	case errors.Is(err, errMoved):
		r.redirect(append(wanted, q.qtype), nil, err)
	case errors.Is(err, errCancelled): // the walk fails these, unless it is only the round that has ended
		r.leave(append(wanted, q.qtype))
	case err != nil:
		w.fail([]uint16{q.qtype}, err)
		r.leave(wanted)
	case reply.kind == referred:
		r.redirect(append(wanted, q.qtype), w.follow(servers.cut, reply), nil)
	case reply.kind == childSide:
		r.redirect(append(wanted, q.qtype), nil, errChildSide)
	default:
		w.deliver(ctx, servers.cut, q.qtype, reply)
		r.leave(slices.DeleteFunc(wanted, func(qtype uint16) bool { return reply.merged[qtype] != nil }))
	}
}

// deliver hands the caller every type that an answer completes.
//
//go:noinline
func (w *walk) deliver(ctx context.Context, cut *delegation, qtype uint16, reply *reply) {
	w.compareServers(cut, reply.ns)
	if !reply.fromRootCopy() {
		w.survey(ctx, cut, qtype)
	}
	w.Caller.Deliver(qtype, engine.Outcome{Links: reply.links, Server: reply.server.addr, Merged: reply.merged != nil})
	for qtype, links := range reply.merged {
		w.Caller.Deliver(qtype, engine.Outcome{Links: links, Server: reply.server.addr, Merged: true})
	}
}

func (r *round) leave(types []uint16) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.left = append(r.left, types...)
}

// redirect ends the round, since the types that are left must be asked for elsewhere.
func (r *round) redirect(types []uint16, referral *delegation, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.left = append(r.left, types...)
	if r.referral == nil {
		r.referral, r.err = referral, err
	}
	if r.abandon != nil {
		r.abandon()
	}
}
