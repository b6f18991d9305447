package iterate

import (
	"context"
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/wire"
)

const (
	// resendAfter is the pause before a server is sent the same question again.
	resendAfter = 800 * time.Millisecond
	// maxOutstanding bounds the exchanges and searches that one question has under way.
	maxOutstanding = 16
)

// A question is what to ask the servers of a zone.
type question struct {
	name     wire.Name
	qtype    uint16
	extra    []uint16 // to ask for in the same exchange, of a server that can
	purpose  observe.Purpose
	onResend func() // called when a server is asked again, without the extra types
}

func (q question) minimised() bool { return q.purpose == observe.Minimising }

// An event ends an exchange, if reply is set, or else a search for addresses.
type event struct {
	reply *reply
	addrs []netip.Addr
	err   error
}

// An attempt is one question on its way around the servers of a zone.
type attempt struct {
	*walk
	question    question
	candidates  *candidates
	events      chan *event
	outstanding int
	searching   bool
	now         time.Time // as of the last event
	latest      *server   // the last one asked, until it replies or is overdue
}

// ask puts a question to the servers of a zone until one gives a usable reply.
// It asks the next one as well whenever a reply is overdue, and takes the first to come.
func (w *walk) ask(ctx context.Context, servers *candidates, q question) (_ *reply, err error) {
	a := attempt{walk: w, question: q, candidates: servers, events: make(chan *event, maxOutstanding), now: time.Now()}
	if err := servers.cut.admit(a.now); err != nil {
		return nil, err
	}
	defer func() { servers.cut.discharge(err == nil, a.now) }()

	var fallback *reply
	for overdue := false; ; {
		patience, err := a.advance(ctx, overdue)
		if err != nil && fallback != nil {
			fallback.kind = answered
			return fallback, nil
		} else if err != nil {
			return nil, err
		}
		e, err := a.wait(ctx, patience)
		if overdue = e == nil; err != nil {
			return nil, err
		}
		switch reply := a.receive(e); {
		case reply == nil:
		case reply.kind == doubtful:
			fallback = reply
		case reply.usable():
			return reply, nil
		}
	}
}

var errCancelled error = ede.Stopping.Errorf("the lookup was cancelled")

// wait returns the next event, or none if that is overdue.
func (a *attempt) wait(ctx context.Context, patience time.Duration) (e *event, err error) {
	timer := a.timers.Start(min(patience, a.Budget.Deadline.Sub(a.now)))
	select {
	case e = <-a.events:
	case <-timer.C:
	case <-ctx.Done():
		err = errCancelled
	}
	a.timers.Stop(timer)
	a.now = time.Now()
	return e, err
}

// advance starts whatever is due, and returns how long to wait for it.
func (a *attempt) advance(ctx context.Context, overdue bool) (time.Duration, error) {
	if !a.now.Before(a.Budget.Deadline) {
		return 0, budget.ErrTime
	}
	if overdue && a.latest != nil {
		a.servers.lost(a.latest, a.config.Now())
		a.latest = nil
	}
	if a.outstanding >= maxOutstanding-1 {
		return resendAfter, nil
	}
	if next := a.candidates.pick(1); next != nil {
		return a.send(ctx, next)
	}
	stalled := overdue || a.outstanding == 0
	if !a.searching && a.search(ctx, stalled && !a.question.minimised()) && !overdue {
		return resendAfter, nil
	}
	// A step that gets no reply is not worth a second try: the full name follows.
	if next := a.candidates.pick(maxTries); next != nil && stalled && !a.question.minimised() {
		return a.send(ctx, next)
	}
	if a.outstanding == 0 || a.question.minimised() && overdue && !a.searching {
		return 0, a.candidates.failure()
	}
	return resendAfter, nil
}

func (a *attempt) send(ctx context.Context, to *candidate) (time.Duration, error) {
	x := &exchange{walk: a.walk, cut: a.candidates.cut, server: to.server, question: a.question, try: to.tries}
	events := a.events
	err := a.Budget.Query(a.now)
	if err == nil {
		err = a.launch(
			func() { events <- &event{reply: x.run(ctx)} },
			func() { events <- &event{reply: x.failed(observe.ErrPanic)} })
	}
	if err != nil && a.outstanding > 0 {
		return resendAfter, nil
	} else if err != nil {
		return 0, err
	}
	if to.tries++; to.tries > 1 && a.question.onResend != nil {
		to.doubtMerging() // or the released types would be merged, and dropped, again
		a.question.onResend()
	}
	a.outstanding++
	a.latest = to.server
	if a.candidates.pick(1) == nil && len(a.candidates.glueless) == 0 {
		return resendAfter, nil
	}
	return to.patience(a.config.Now()), nil
}

// search starts looking for more servers, and reports whether there was a way to.
func (a *attempt) search(ctx context.Context, lastResort bool) bool {
	search := a.candidates.widen(lastResort)
	if search == nil {
		return false
	}
	a.searching = true
	a.outstanding++
	events, observer := a.events, a.observe
	go func() {
		defer observer.Recover(func() { events <- &event{err: observe.ErrPanic} })
		addrs, err := search(ctx)
		events <- &event{addrs: addrs, err: err}
	}()
	return true
}

// receive notes an event and returns its reply, if it has one.
func (a *attempt) receive(e *event) *reply {
	if e == nil {
		return nil
	}
	a.outstanding--
	if e.reply == nil {
		a.searching = false
		a.candidates.found(e.addrs, e.err)
		return nil
	}
	if e.reply.server == a.latest {
		a.latest = nil
	}
	if !e.reply.usable() {
		a.candidates.exclude(e.reply)
	}
	return e.reply
}
