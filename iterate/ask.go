package iterate

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

var (
	errCancelled error = ede.Stopping.Errorf("the lookup was cancelled")
	// errMoved ends a question whose zone turns out to have other servers now.
	errMoved = errors.New("the delegation has changed")
)

// A question is what to ask the servers of a zone.
type question struct {
	name     wire.Name
	qtype    uint16
	extra    []uint16 // to ask for in the same exchange, of a server that can
	unasked  bool     // whether any of those is a companion
	hasPeers bool     // whether other types are asked for beside it, whose replies may end it
	purpose  observe.Purpose
	avoid    []netip.AddrPort // servers whose answer to it was bogus
}

func (q question) minimised() bool { return q.purpose == observe.Minimising }

// An attempt is one question on its way around the servers of a zone.
//
// Queries leave in waves. Each address is asked once, the best first, in waves
// that double for as long as no reply comes. Rounds of resends follow. Every
// query is listened for until the end, and the first usable reply wins.
type attempt struct {
	*walk
	question   question
	candidates *candidates
	timing     *timing
	ticket     ticket
	leader     *exchange // the first
	first      exchange  // its memory
	held       *exchange // the leader, until it is run

	replies     chan *reply   // nil until an exchange has a goroutine
	over        chan struct{} // closed when nobody reads the replies any more
	outstanding int
	refusal     error // why the last query could not be sent

	start, now time.Time // now is as of the last event
	due        time.Time // when the latest wave is overdue
	giveUp     time.Time
	repeatAt   time.Time // when to take the first query for lost, on a path that loses some
	repeated   bool
	waves      int // that have been overdue
	rounds     int // of resends

	fallback   *reply    // a doubtful reply, in case no better one comes
	fallbackAt time.Time // until when a better one is worth resends and searches
}

// ask puts a question to the servers of a zone until one gives a usable reply.
func (w *walk) ask(ctx context.Context, servers *candidates, q question) (_ *reply, err error) {
	defer servers.stopSearching()
	if r := w.readRoot(servers.cut, q); r != nil {
		return r, nil
	}
	now := time.Now()
	a := w.newAttempt()
	a.walk, a.question, a.candidates, a.timing, a.start, a.now = w, q, servers, servers.cut.timing(), now, now
	defer a.end(ctx)
	a.giveUp = now.Add(a.timing.listen)
	if err := servers.cut.admit(&a.ticket, now); err != nil {
		return nil, err
	}
	defer func() { servers.cut.discharge(&a.ticket, err == nil, a.now) }()

	servers.avoid(q.avoid, now)
	a.askOthers(ctx, 1)
	a.speculate(ctx)
	for {
		if a.fallbackWillDo() {
			a.fallback.kind = answered
			return a.fallback, nil
		}
		if err := a.failure(); err != nil {
			return nil, err
		}
		var r *reply
		if a.held != nil && servers.searching == 0 {
			r = a.runHeld(ctx)
		} else {
			r, err = a.next(ctx)
		}
		if r != nil || err != nil {
			return r, err
		}
	}
}

// next waits for one event and acts on it. It returns a reply only if that is usable.
func (a *attempt) next(ctx context.Context) (*reply, error) {
	a.launchHeld(ctx)
	timer := a.timers.Start(a.wakeAt().Sub(a.now))
	defer a.timers.Stop(timer)
	select {
	case reply := <-a.replies:
		return a.take(ctx, reply), nil
	case found := <-a.candidates.findings:
		a.now = time.Now()
		a.candidates.take(found)
		if a.waves > 0 || !a.candidates.awaited() {
			a.askOthers(ctx, 1)
		}
	case <-a.candidates.stalls:
		a.now = time.Now()
		a.candidates.searchBeside(ctx)
	case <-timer.C:
		a.now = time.Now()
		a.wake(ctx)
	case <-ctx.Done():
		return nil, errCancelled
	}
	return nil, nil
}

// take acts on the end of an exchange, and returns its reply if that is usable.
func (a *attempt) take(ctx context.Context, r *reply) *reply {
	a.now = time.Now()
	a.outstanding--
	if !r.usable() {
		a.passOver(ctx, r)
		return nil
	}
	a.noteOvertaken(r)
	a.seekOtherServers(a.candidates.cut, a.now.Sub(a.start) >= lastResortAfter)
	return r
}

// wake does what is due at wakeAt.
func (a *attempt) wake(ctx context.Context) {
	a.repeatIfDue(ctx)
	a.due = later(a.due, a.candidates.busyUntil())
	if !a.now.Before(a.due) {
		a.escalate(ctx)
	}
}

// wakeAt returns the next time at which something is to be done even if nothing has happened.
func (a *attempt) wakeAt() time.Time {
	wake := a.Budget.Deadline
	for _, t := range [...]time.Time{a.due, a.giveUp, a.fallbackAt, a.repeatAt} {
		if t.After(a.now) && t.Before(wake) {
			wake = t
		}
	}
	return wake
}

// passOver goes on after an exchange that brought no usable reply.
func (a *attempt) passOver(ctx context.Context, r *reply) {
	a.candidates.exclude(r, a.now)
	a.repeatAt = time.Time{}
	if r.kind == doubtful {
		a.keepAsFallback(r)
	}
	width := 1
	switch {
	case r.from.isCopy && a.candidates.awaited():
		return
	case r.kind == unreachable && r.from.beganOnStream && !a.candidates.awaited():
		a.due = a.now.Add(minHedgeDelay) // it has no TCP, so the next datagram need not wait
	case r.kind == doubtful:
		width = maxWave
	case a.candidates.asked() > 2:
		width = 2
	}
	a.askOthers(ctx, width)
}

// keepAsFallback holds on to a doubtful reply. One with no records may be a lame
// server's, so the others get time to do better unless they have long been silent.
func (a *attempt) keepAsFallback(r *reply) {
	if a.fallback != nil && r.empty() {
		return
	}
	a.fallback, a.fallbackAt = r, a.now
	if r.empty() && a.candidates.hopeful(a.now) {
		a.fallbackAt = a.now.Add(emptyReplyGrace)
	}
}

func (a *attempt) fallbackWillDo() bool {
	switch {
	case a.fallback == nil:
		return false
	case a.failure() != nil:
		return true
	}
	return !a.now.Before(a.fallbackAt) && !a.candidates.awaited()
}

// failure returns an error if there is nothing left to wait for.
func (a *attempt) failure() error {
	c := a.candidates
	switch {
	case !a.now.Before(a.Budget.Deadline):
		return budget.ErrTime
	case c.cut.recheck.moved.Load():
		return errMoved
	case a.ticket.displaced.Load():
		return c.cut.overloaded()
	case a.outstanding == 0 && a.refusal != nil:
		return a.refusal
	case a.outstanding == 0 && c.searching == 0 && !c.anyLeft():
		return c.failure()
	case a.now.Before(a.giveUp) || c.searchingForNamed():
		return nil
	case a.refusal != nil:
		return a.refusal
	}
	return c.failure()
}

// askOthers sends the question to servers that have not had it, or else looks for more.
func (a *attempt) askOthers(ctx context.Context, width int) {
	c := a.candidates
	sent := a.sendFirst(ctx, width)
	if sent {
		return
	}
	if c.searching == 0 && a.wantsMoreServers() {
		c.search(ctx, 1)
	}
	if c.searching == 0 && (!c.anyLeft() || (a.waves > 0 && !c.anyAlive(a.now))) {
		a.turnToLastResort(ctx)
	}
	if !a.due.After(a.now) {
		a.due = a.now.Add(a.timing.maxGap)
	}
}

func (a *attempt) wantsMoreServers() bool { return a.fallback == nil || a.fallback.empty() }

// escalate acts on a wave that is overdue.
func (a *attempt) escalate(ctx context.Context) {
	c := a.candidates
	a.waves++
	a.repeatAt = time.Time{}
	c.overdue(a.now)
	a.stall()
	if a.fallbackWillDo() && c.untried() == nil {
		return
	}
	c.addKnown()
	if a.wantsMoreServers() {
		c.searchBeside(ctx)
	}
	sent := a.sendFirst(ctx, min(max(c.asked(), 1), maxWave))
	if sent {
		return
	}
	if a.now.Sub(a.start) >= lastResortAfter || !c.anyAlive(a.now) {
		a.turnToLastResort(ctx)
	}
	if !c.awaited() {
		a.resend(ctx)
	}
}

// turnToLastResort looks beyond the delegation for servers, and when that has
// brought none asks those that turned out to be resolvers to resolve.
// A minimised step needs neither, since the full name follows it.
func (a *attempt) turnToLastResort(ctx context.Context) {
	c := a.candidates
	if a.question.minimised() {
		return
	}
	if a.fallback == nil {
		// A zone whose servers answer other questions meanwhile has not moved.
		c.widen(ctx, !c.cut.answeredSince(a.start))
	}
	searchedEnough := c.searching == 0 || a.now.Sub(a.start) >= 2*lastResortAfter
	if c.untried() == nil && searchedEnough && a.wantsMoreServers() {
		c.admitResolvers()
	}
	a.sendFirst(ctx, 1)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
