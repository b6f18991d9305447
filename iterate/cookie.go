package iterate

import (
	"crypto/rand"
	"crypto/subtle"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// The sizes of RFC 7873 §4.
const (
	clientCookieSize = 8
	minCookieSize    = 16
	maxCookieSize    = 40
)

// trialPause is the time between two trials of a cookie that got no reply.
const trialPause = time.Minute

// cookieMemory is our cookie for one server, followed by that server's own once it has sent one.
// Ours is random and is renewed with all else that is known of the server, so that it
// does not follow this host from one address to the next for long (RFC 9018 §3).
//
// Some servers drop, refuse or deny whatever comes with a cookie. So until a server
// has returned one it gets ours only as a trial, on one query at a time.
type cookieMemory struct {
	option     string
	until      time.Time
	nextTrial  time.Time
	mismatched bool // whether a datagram has had the wrong cookie since the last that had the right one
}

// chooseCookie returns the data of the option to send, if any.
func (x *exchange) chooseCookie() string {
	if x.withoutEDNS || x.withoutCookie || x.server.via != nil || x.config.NoCookies {
		return ""
	}
	// A trial that is denied must be repeated, and these are seldom denied.
	trial := x.question.purpose != observe.Probing && (x.question.qtype == dns.TypeA || x.question.qtype == dns.TypeNS)
	return x.server.cookie(trial, x.sent)
}

func (s *server) cookie(trial bool, now time.Time) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := &s.cookies
	if !now.Before(m.until) {
		var ours [clientCookieSize]byte
		_, _ = rand.Read(ours[:]) // cannot fail
		*m = cookieMemory{option: string(ours[:]), until: now.Add(memory)}
	}
	if len(m.option) == clientCookieSize {
		if !trial || now.Before(m.nextTrial) {
			return ""
		}
		m.nextTrial = now.Add(trialPause)
	}
	return m.option
}

func (s *server) cookieMismatched() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cookies.mismatched = true
}

// cookieMatches reports whether a reply has the cookie that it must have: ours,
// or none if the server has never shown one (RFC 7873 §5.3).
func (x *exchange) cookieMatches(m *wire.Message) bool {
	got, ok := m.EDNS.Options.Get(dns.EDNS0COOKIE)
	if x.cookie == "" || !ok {
		return len(x.cookie) <= clientCookieSize
	}
	// Our half alone is what a server that echoes options returns.
	fits := len(got) == clientCookieSize || (len(got) >= minCookieSize && len(got) <= maxCookieSize)
	return fits && subtle.ConstantTimeCompare(got[:clientCookieSize], []byte(x.cookie[:clientCookieSize])) == 1
}

// serverCookie returns the option in the reply, if it holds the server's cookie beside ours.
func (x *exchange) serverCookie() (string, bool) {
	got, _ := x.message.EDNS.Options.Get(dns.EDNS0COOKIE)
	if len(got) <= clientCookieSize || x.cookie == "" || !x.cookieMatches(&x.message) {
		return "", false
	}
	return string(got), true
}

// keepCookie notes what a reply that was accepted shows of the server's cookies.
func (x *exchange) keepCookie() {
	option, returned := x.serverCookie()
	s := x.server
	s.mu.Lock()
	defer s.mu.Unlock()
	m := &s.cookies
	switch {
	case x.cookie == "" && m.mismatched: // it answers only without one, so the next is a trial again
		m.option, m.mismatched = m.option[:clientCookieSize], false
	case x.cookie == "" || m.option[:clientCookieSize] != x.cookie[:clientCookieSize]:
		return
	case returned:
		m.option, m.mismatched = option, false
	default:
		m.option, m.nextTrial, m.mismatched = m.option[:clientCookieSize], m.until, false
	}
}

// cookieSuspected reports whether a cookie that the server does not understand
// may be why its reply has no records. A signed denial speaks for itself, and
// after a minimised step the full name follows anyway.
func (x *exchange) cookieSuspected(r *reply) bool {
	if _, returned := x.serverCookie(); x.cookie == "" || returned || r.kind == referred {
		return false
	}
	if r.kind != answered && r.kind != doubtful {
		return true
	}
	link := &r.links[0]
	proven := x.Validating && len(link.Authority) > 1
	return link.Negative() && !proven && !x.question.minimised()
}

// recookie reports whether the reply asks for the query again with the cookie that it
// brought. The second time that is over TCP (RFC 7873 §5.3), and the third without a cookie.
func (x *exchange) recookie() bool {
	if x.message.Rcode != dns.RcodeBadCookie {
		return false
	}
	if x.stream {
		return x.abandonCookie()
	}
	if x.refusedCookies > 1 {
		return false
	}
	x.refusedCookies++
	x.stream = x.refusedCookies > 1
	return true
}

// abandonCookie prepares a datagram without one, if the server has refused its own cookie and TCP has not helped.
func (x *exchange) abandonCookie() bool {
	if x.refusedCookies < 2 || x.cookie == "" {
		return false
	}
	x.stream, x.withoutCookie = false, true
	x.server.cookieMismatched()
	return true
}
