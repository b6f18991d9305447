package iterate

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/mqtype"
)

const (
	// probeAfter is the use at which a name server is probed for the sake of
	// companions alone, so that the long tail gets no extra packets.
	probeAfter = 3
	// The pause after a lost probe doubles, up to maxProbePause. It starts short for a server
	// that has merged before, and for a forwarder, where every name would pay for one lost packet.
	probePause      = time.Minute
	knownProbePause = 250 * time.Millisecond
	maxProbePause   = 10 * time.Minute
)

// mqtypeMemory is whether a server speaks RFC 10029. Past until, that is unknown.
type mqtypeMemory struct {
	supports bool
	until    time.Time
	uses     int
	pause    time.Duration // after the next probe, should it be lost
}

func (s *server) merges(now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mqtype.supports && now.Before(s.mqtype.until)
}

func (s *server) learnMerging(supports bool, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mqtype = mqtypeMemory{supports: supports, until: now.Add(memory)}
}

// pauseMerging has a server that merges sent bare queries, with a probe beside the next.
func (s *server) pauseMerging(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.mqtype.supports && now.Before(s.mqtype.until) {
		s.mqtype = mqtypeMemory{uses: probeAfter, pause: knownProbePause}
	}
}

// claimProbe counts a use of the server, and reports whether to probe it now.
// The probe counts as lost until its reply says otherwise.
func (s *server) claimProbe(eager, forwarder bool, now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := &s.mqtype
	if now.Before(m.until) || now.Before(s.edns.rejectedUntil) {
		return false
	}
	m.uses++
	if !eager && !forwarder && m.uses < probeAfter {
		return false
	}
	pause := cmp.Or(m.pause, probePause)
	if forwarder {
		pause = cmp.Or(m.pause, knownProbePause)
	}
	*m = mqtypeMemory{until: now.Add(pause), uses: probeAfter, pause: min(2*pause, maxProbePause)}
	return true
}

// mergeable reports whether a type is worth listing in the option.
func mergeable(qtype uint16) bool {
	return mqtype.IsDataType(qtype) && mqtype.Mergeable(mqtype.Header{}, mqtype.Header{}, qtype)
}

// probeIfDue counts a use of a server that is not known to merge, and probes it if that is due.
func (w *walk) probeIfDue(ctx context.Context, cut *delegation, s *server, q question, wanted []uint16, now time.Time) {
	if w.config.NoMQTYPE || !mqtype.IsDataType(q.qtype) {
		return
	}
	due := s.claimProbe(len(wanted) > 0, cut.forward, now)
	if due {
		w.probe(ctx, cut, s, q, wanted)
	}
}

// probe finds out whether a server merges types. The probe travels
// beside the bare queries and nobody waits for it, so it costs no client any time,
// and its loss is no mark against the server.
func (w *walk) probe(ctx context.Context, cut *delegation, s *server, q question, wanted []uint16) {
	q.extra = slices.DeleteFunc(slices.Clone(wanted), func(qtype uint16) bool { return !mergeable(qtype) })
	if len(q.extra) == 0 {
		q.extra = slices.DeleteFunc([]uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}, func(qtype uint16) bool { return qtype == q.qtype })
	}
	if w.Budget.Extra().Query(time.Now()) != nil {
		return
	}
	q.purpose = observe.Probing
	if err := w.admitExchange(); err != nil { // a probe that cannot be sent counts as lost
		return
	}
	x := &exchange{walk: w, cut: cut, server: s, question: q}
	done := w.announceProbe()
	w.launch(func() {
		defer done()
		matches := func(packet []byte) bool { return x.matches(packet) && x.cookieMatches(&x.message) }
		if err := x.carry(ctx, engine.UDP, x.query(), time.Now().Add(cut.timing().listen), matches); err != nil {
			x.report(&reply{kind: timedOut, problem: "did not reply"})
			return
		}
		s.endSilence() // its round trip is no measure, since a forwarder may wait for the extra types
		var listed []uint16
		x.keepCookie()
		if x.message.Rcode != dns.RcodeBadCookie {
			listed, _ = x.listed()
		}
		if w.watch != nil {
			x.report(x.classify(listed))
		}
	}, nil)
}

// listed returns the extra types that the reply completes (RFC 10029 §3.5).
// If the reply is of no use because of the option, or is ambiguous, it drops the option and reports false.
func (x *exchange) listed() ([]uint16, bool) {
	if len(x.question.extra) == 0 {
		return nil, true
	}
	var options mqtype.Options
	for code, data := range x.message.EDNS.Options.All() {
		options.Add(code, data)
	}
	listed, err := options.Listed(nil, x.message.Rcode, x.question.qtype, x.question.extra)
	if now := time.Now(); err != nil && !speaksOfName(&x.message) && x.server.merges(now) {
		x.server.pauseMerging(now) // the error may be meant for the name
	} else {
		x.server.learnMerging(err == nil, now)
	}
	ignored := errors.Is(err, mqtype.ErrUnsupported) && speaksOfName(&x.message)
	if (err != nil && !ignored) || (len(listed) > 0 && ambiguous(x.message.Answer)) {
		x.question.extra = nil
		return nil, false
	}
	return listed, true
}

// heldBack reports whether a forwarder may have waited in vain for an extra type before it
// replied. Were that wait taken for a round trip, the next such query would never be overdue.
func (x *exchange) heldBack() bool {
	listed, ok := x.message.EDNS.Options.Get(mqtype.OptionResponse)
	return ok && x.cut.forward && len(listed)/2 < len(x.question.extra)
}

// speaksOfName reports whether a message has an RCODE under which its records count.
func speaksOfName(m *wire.Message) bool {
	return !wire.IsFailure(m.Rcode)
}
