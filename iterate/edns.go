package iterate

import (
	"context"
	"time"

	"github.com/miekg/dns"
)

const (
	// downgrades is how often in a row a server must have rejected EDNS before
	// queries start without it: one forged reply must not be enough.
	downgrades = 3
	// downgradeTime is how long they then do (RFC 6891 §6.2.2).
	downgradeTime = 10 * time.Minute
)

// ednsMemory is what a server's replies have shown of its EDNS. Silence shows nothing.
type ednsMemory struct {
	heard         time.Time // the last usable reply with it
	rejections    int
	rejectedUntil time.Time
}

func (s *server) heardWithEDNS(now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return now.Sub(s.edns.heard) < memory
}

func (s *server) rejectsEDNS(now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return now.Before(s.edns.rejectedUntil) && now.Sub(s.edns.heard) >= memory
}

// noteEDNS learns from a reply that has been judged.
func (x *exchange) noteEDNS(r *reply, now time.Time) {
	s := x.server
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case !r.usable():
		return
	case !x.withoutEDNS && x.message.EDNS.Present:
		s.edns = ednsMemory{heard: now}
	case !x.withoutEDNS:
		s.edns.rejections = 0
	case x.ednsRejections > 0:
		s.edns.rejections++
		if s.edns.rejections >= downgrades {
			s.edns.rejections, s.edns.rejectedUntil = 0, now.Add(downgradeTime)
		}
	}
}

// mayOmitEDNS reports whether a reply without signatures would be as good as one with.
func (x *exchange) mayOmitEDNS() bool {
	if x.Anchor == "" {
		return x.cut.signing != signed
	}
	return x.cut.signing == unsigned && x.cut.zone.Below(x.Anchor)
}

// simplify reports whether the reply rejects the form of the query, and if so prepares the next.
func (x *exchange) simplify() bool {
	m := &x.message
	formal := m.Rcode == dns.RcodeFormatError || m.Rcode == dns.RcodeNotImplemented || m.Rcode == dns.RcodeBadVers
	// A server that says so without an OPT record may know none (RFC 6891 §7), or only choke on an option.
	refusal := (m.Rcode == dns.RcodeServerFailure || m.Rcode == dns.RcodeRefused) && !m.EDNS.Present
	if x.withoutEDNS || (!formal && !refusal) {
		return false
	}
	if x.cookie != "" || len(x.question.extra) > 0 || x.asksVersion() {
		x.withoutCookie, x.question.extra = true, nil
		return true
	}
	x.ednsRejections++
	if !x.server.heardWithEDNS(time.Now()) {
		x.withoutEDNS = true
		return true
	}
	// One odd reply does not undo the good ones before it.
	if x.ednsRejections == 1 && formal {
		return true
	}
	x.withoutEDNS = x.mayOmitEDNS()
	return x.withoutEDNS
}

// confirm asks with EDNS once more, after a query without it has ended a silence.
// If the silence was only loss, that brings the signatures that a client may need.
func (x *exchange) confirm(ctx context.Context, plain *reply) *reply {
	now := time.Now()
	if x.Budget.Query(now) != nil {
		return plain
	}
	x.needs(2)
	x.withoutEDNS, x.withoutCookie, x.deadline = false, true, now.Add(x.server.hedgeDelay(now))
	if r := x.converse(ctx); r.usable() {
		return r
	}
	return plain
}
