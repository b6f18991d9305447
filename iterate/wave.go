package iterate

import (
	"cmp"
	"context"
	"time"

	"github.com/resolverd/resolverd/internal/engine/observe"
)

const (
	// maxWave bounds the addresses that get a question for the first time at once.
	maxWave = 8
	// A round of resends goes to at most roundWidth addresses, and a question has at most maxRounds.
	roundWidth = 3
	maxRounds  = 8
	// mergedWaves is how many waves carry the extra types. One lost packet is
	// no reason to give them up, but a server may be dropping one of them.
	mergedWaves = 2
	// cookieRounds is how many rounds of resends keep a server's cookie. Were they
	// few, a forger would only have to make one reply late to be rid of it.
	cookieRounds = 3

	// maxHedgeDelay is the longest that a slow server holds up a faster one.
	maxHedgeDelay = 400 * time.Millisecond
	// streamResendGap is the least pause between two queries on a transport that loses none.
	streamResendGap = time.Second
	// readmitAfter is how long a server that refused a question is left out of its resends.
	readmitAfter = 800 * time.Millisecond
	// lateListen is how long a server is listened to at least, however late it is first asked.
	lateListen = 2 * time.Second
	// lastResortAfter is how long the delegation's own servers have before others are sought.
	lastResortAfter = 400 * time.Millisecond
	// emptyReplyGrace is how long a doubtful reply without records waits for a better one.
	emptyReplyGrace = time.Second
)

// A timing is how long a kind of server is waited for.
type timing struct {
	listen   time.Duration // for a reply to one question
	maxGap   time.Duration // between two rounds of resends
	tcpRound int           // the first to go over TCP
}

var (
	authorityTiming = timing{listen: 4500 * time.Millisecond, maxGap: time.Second, tcpRound: 3}
	// A forwarder has a lookup of its own to make.
	forwarderTiming = timing{listen: 6500 * time.Millisecond, maxGap: 1500 * time.Millisecond, tcpRound: 4}
)

func (d *delegation) timing() *timing {
	if d.forward {
		return &forwarderTiming
	}
	return &authorityTiming
}

// gap returns the pause after a round of resends: soon for a lost packet, and then
// steadily for an outage. At a hedge delay of 50 ms a lone server is asked at
// 0, 50, 150, 450, 1450, 2450 and 3450 ms.
func (t *timing) gap(round int, hedgeDelay time.Duration) time.Duration {
	factors := [...]time.Duration{2, 6}
	if round > len(factors) {
		return t.maxGap
	}
	return min(factors[round-1]*hedgeDelay, t.maxGap)
}

// sendFirst sends the question to up to width servers that have not had it, and reports whether it left for any.
func (a *attempt) sendFirst(ctx context.Context, width int) bool {
	var delay time.Duration
	for range width {
		to := a.candidates.untried()
		if to == nil {
			break
		}
		a.send(ctx, to, a.newExchange(to))
		if a.refusal != nil {
			break
		}
		delay = max(delay, a.candidates.hedgeDelay(to, a.now))
	}
	if delay == 0 {
		return false
	}
	a.due, a.giveUp = a.now.Add(delay), later(a.giveUp, a.now.Add(lateListen))
	return true
}

// resend asks again those servers that have yet to reply.
func (a *attempt) resend(ctx context.Context) {
	a.rounds++
	// Some servers drop or refuse steps, and the full name gets every try.
	refused := a.candidates.spoke && !a.candidates.anyAlive(a.now)
	if a.question.minimised() && (a.rounds > 1 || refused) {
		a.giveUp = a.now
	}
	a.candidates.readmit(a.now)
	delay, sent, alive := minHedgeDelay, 0, a.candidates.anyAlive(a.now)
	for _, to := range a.candidates.leastAsked(roundWidth) {
		hedgeDelay := to.hedgeDelay(a.now)
		delay = max(delay, hedgeDelay)
		inTime := a.now.Add(hedgeDelay).Before(a.giveUp) || a.candidates.searchingForNamed()
		// A request that is short of queries still asks one address in each round.
		if !inTime || !a.mayResend(to) || (sent > 0 && !a.Budget.QueriesToSpare()) {
			continue
		}
		admitted := to.admitResend(a.now)
		if admitted {
			a.send(ctx, to, a.vary(a.newExchange(to)))
			sent++
		}
	}
	a.due = a.now.Add(a.timing.gap(a.rounds, delay))
	if !alive { // quick rounds are for a lost packet, not an outage
		a.due = a.now.Add(a.timing.maxGap)
	}
}

// mayResend keeps resends from taking the sockets that first queries need.
func (a *attempt) mayResend(to *candidate) bool {
	tooSoon := to.via != nil && a.now.Sub(to.sent) < streamResendGap
	return a.rounds <= maxRounds && a.socketsToSpare() && !tooSoon
}

func (a *attempt) newExchange(to *candidate) *exchange {
	x := &a.first
	if a.leader != nil {
		x = new(exchange)
	}
	*x = exchange{walk: a.walk, cut: a.candidates.cut, server: to.server, question: a.question, recurse: to.recurse}
	x.deadline = later(a.giveUp, a.now.Add(lateListen))
	x.withoutEDNS = x.mayOmitEDNS() && to.rejectsEDNS(a.now)
	if !a.carriesExtra(to) || x.withoutEDNS || !to.merges(a.now) {
		x.question.extra = nil
	}
	return x
}

// carriesExtra reports whether the present wave has the extra types. A forwarder holds its reply
// back for a type that is slow, which no client must wait for twice unless it asked for it.
// Nor is there a quick second round for a silent server.
func (a *attempt) carriesExtra(to *candidate) bool {
	if (a.candidates.cut.forward && a.question.unasked) || to.silent(a.now) {
		return a.waves == 0
	}
	return a.waves < mergedWaves
}

// vary changes the form of a resend, since some paths drop large datagrams and
// some servers what they do not know. Nothing of that is remembered.
func (a *attempt) vary(x *exchange) *exchange {
	x.stream = a.rounds == a.timing.tcpRound || a.rounds == a.timing.tcpRound+2
	x.withoutCookie = x.stream || a.rounds > cookieRounds
	if a.rounds%2 == 0 && !x.stream && !x.withoutEDNS && x.mayOmitEDNS() && !x.server.heardWithEDNS(a.now) {
		x.withoutEDNS, x.guessing, x.question.extra = true, true, nil
	}
	return x
}

// send starts an exchange, or else notes the refusal.
func (a *attempt) send(ctx context.Context, to *candidate, x *exchange) {
	if a.waves > 0 && len(x.question.extra) == 0 {
		a.split()
	}
	a.refusal = a.dispatch(ctx, to, x)
	if a.refusal != nil {
		a.giveUp = earlier(a.giveUp, a.now.Add(a.timing.maxGap)) // waiting on without resends would hide a recovery
	}
}

// dispatch pays for an exchange and runs it.
func (a *attempt) dispatch(ctx context.Context, to *candidate, x *exchange) error {
	if err := x.Budget.Query(a.now); err != nil {
		return err
	}
	if err := a.admitExchange(); err != nil {
		return err
	}
	a.launchHeld(ctx)
	if a.leader == nil && a.mayHold(x) {
		a.held = x
	} else {
		a.inBackground(x, func() *reply { return x.run(ctx) })
	}
	to.tries++
	to.latest, to.sent = x, a.now
	a.outstanding++
	a.leader = cmp.Or(a.leader, x)
	return nil
}

// split lets the extra types go their own way. The servers that had them get
// bare queries until a probe is answered, or they would be merged and dropped again.
func (a *attempt) split() {
	if len(a.question.extra) == 0 {
		return
	}
	for i := range a.candidates.list {
		if c := &a.candidates.list[i]; !c.out {
			c.pauseMerging(a.now)
		}
	}
	a.candidates.released = a.Caller.Release(a.question.extra)
	a.question.extra = nil
}

// inBackground has the reply of an exchange delivered to the attempt.
func (a *attempt) inBackground(x *exchange, run func() *reply) {
	if a.replies == nil {
		a.replies, a.over = make(chan *reply, 1), make(chan struct{})
	}
	a.launch(func() { a.deliver(run()) }, func() { a.deliver(x.failed(observe.ErrPanic)) })
}

// deliver is called on the goroutine of an exchange.
func (a *attempt) deliver(r *reply) {
	select {
	case a.replies <- r:
	case <-a.over:
	}
}
