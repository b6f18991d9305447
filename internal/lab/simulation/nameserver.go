package simulation

import (
	"net"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/mqtype"
)

// serverCookie is in hex, as miekg/dns has cookies. Every server gives the same.
const serverCookie, clientCookieDigits = "0100000000000000c00c1e5c00c1e500", 16

// A nameserver is a host as it answers one query. A forwarder is one that has every zone at hand.
type nameserver struct {
	*host
	world  *world
	press  *press
	tcp    bool
	faults []*fault // those that strike this query
}

func (s *nameserver) suffers(kind faultKind) bool {
	return slices.ContainsFunc(s.faults, func(f *fault) bool { return f.kind == kind })
}

// reply answers a query, with extra types if the host speaks MQTYPE.
func (s *nameserver) reply(query *dns.Msg) *dns.Msg {
	var handler dns.Handler = s
	if s.mqtype {
		handler = mqtype.Handler{Next: s}
	}
	w := &replyKeeper{tcp: s.tcp}
	handler.ServeDNS(w, query)
	limit := dns.MinMsgSize
	if opt := query.IsEdns0(); opt != nil {
		limit = min(int(opt.UDPSize()), wire.SafeUDPSize)
	}
	reply := w.reply
	reply.Compress = true
	if !s.tcp && reply.Len() > limit {
		reply.Truncated, reply.Answer, reply.Ns, reply.Extra = true, nil, nil, ofType(reply.Extra, dns.TypeOPT)
	}
	return reply
}

// ServeDNS answers the question alone.
func (s *nameserver) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	reply := new(dns.Msg).SetReply(query)
	reply.RecursionAvailable = s.forwards()
	cookie := cookieOf(query)
	switch {
	case s.cookies == demandsCookies && len(cookie) == clientCookieDigits && !s.tcp:
		reply.Rcode = dns.RcodeBadCookie
	case s.suffers(refuses):
		reply.Rcode = dns.RcodeRefused
	case s.suffers(servfails):
		reply.Rcode = dns.RcodeServerFailure
	case s.suffers(refersUpward):
		reply.Ns, reply.RecursionAvailable = nsRecords(s.world.zones[0]), false
	default:
		s.resolve(reply)
	}
	opt := query.IsEdns0()
	if opt == nil || !opt.Do() || s.suffers(strippedSignatures) {
		strip(reply)
	}
	if opt != nil {
		reply.SetEdns0(wire.SafeUDPSize, opt.Do())
	}
	if cookie != "" && s.cookies != ignoresCookies {
		reply.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: cookie[:clientCookieDigits] + serverCookie}}
	}
	_ = w.WriteMsg(reply) // a replyKeeper cannot fail
}

// resolve fills in the records, following aliases for as long as the host is the authority.
func (s *nameserver) resolve(reply *dns.Msg) {
	name, qtype := strings.ToLower(reply.Question[0].Name), reply.Question[0].Qtype
	z := s.zoneFor(name, qtype)
	if z == nil {
		reply.Rcode = dns.RcodeRefused
		return
	}
	for {
		expiry := z.expiry(elapsed())
		if s.suffers(expiredSignatures) {
			expiry = -backdating / 2
		}
		l := s.press.answer(z, name, qtype, expiry)
		reply.Rcode, reply.Authoritative = l.rcode, l.authoritative && !s.forwards()
		reply.Answer = append(reply.Answer, l.answer...)
		reply.Ns = dns.Dedup(append(reply.Ns, l.authority...), nil)
		reply.Extra = append(reply.Extra, l.additional...)
		if l.next == "" {
			return
		}
		name, z = l.next, s.world.zoneOf(l.next, qtype)
		if !s.serves(z) {
			return
		}
	}
}

func (s *nameserver) serves(z *zone) bool { return s.forwards() || slices.Contains(z.hosts, s.host) }

// zoneFor returns the closest zone that the host has, if any.
func (s *nameserver) zoneFor(name string, qtype uint16) *zone {
	for z := s.world.zoneOf(name, qtype); z != nil; z = z.parent {
		if s.serves(z) {
			return z
		}
	}
	if z := s.world.zoneOf(name, dns.TypeA); s.serves(z) { // DS at the apex (RFC 4035 §3.1.4.1)
		return z
	}
	return nil
}

func cookieOf(query *dns.Msg) string {
	if opt := query.IsEdns0(); opt != nil {
		for _, option := range opt.Option {
			if cookie, ok := option.(*dns.EDNS0_COOKIE); ok {
				return cookie.Cookie
			}
		}
	}
	return ""
}

// strip takes out what a server without DNSSEC would not send.
func strip(reply *dns.Msg) {
	reply.Answer = slices.DeleteFunc(reply.Answer, func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeRRSIG })
	reply.Ns = slices.Concat(ofType(reply.Ns, dns.TypeSOA), ofType(reply.Ns, dns.TypeNS))
}

// A replyKeeper is as much of a dns.ResponseWriter as mqtype.Handler needs.
type replyKeeper struct {
	dns.ResponseWriter
	tcp   bool
	reply *dns.Msg
}

func (w *replyKeeper) WriteMsg(reply *dns.Msg) error {
	w.reply = reply
	return nil
}

func (w *replyKeeper) LocalAddr() net.Addr {
	if w.tcp {
		return new(net.TCPAddr)
	}
	return new(net.UDPAddr)
}
