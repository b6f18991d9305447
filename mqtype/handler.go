package mqtype

import (
	"cmp"
	"slices"
	"time"

	"github.com/miekg/dns"
)

const (
	// defaultMaxTypes is the limit that RFC 10029 §4 suggests for the public DNS.
	defaultMaxTypes = 4
	// defaultWait lets a few types take a round trip each, and ends before a stub asks again.
	defaultWait = 500 * time.Millisecond
)

// A Handler adds RFC 10029 to an ordinary handler. It puts each type to Next
// as a standalone query, and merges the replies by the rule of a [Merge].
// Queries without the options pass through untouched.
//
// Next is called for an extra type on another goroutine, and nothing that it
// does there reaches the client's connection. A panic there is logged, and raised
// again in ServeDNS if that is still waiting for the type.
//
// By default a [dns.Server] itself turns away messages with no question or an
// unusual opcode, without the OPT record or the FORMERR that §3.3 calls for.
// Its MsgAcceptFunc can let them through to the Handler, and so to Next if
// they carry neither option.
type Handler struct {
	// Next is required, and must write its reply before it returns.
	Next dns.Handler

	// MaxTypes is the most extra types tried for one query; the rest are left
	// out. Zero means four.
	MaxTypes int

	// MaxSize is the size in octets past which extra types never grow a reply.
	// Zero leaves only the limit of the transport, which for UDP is the lesser
	// of the sizes that the client and Next offer, or 1232 if Next offers none.
	MaxSize int

	// Wait is how long the extra types may take in all, once the primary is answered.
	// Those that are not ready by then are left out, and a call of Next that is under way
	// runs on after ServeDNS has returned. Zero means 500 ms, and a negative Wait has no end.
	Wait time.Duration

	// Concurrent has Next asked for all types of a query side by side, and not one after
	// another. The extra types are then asked before it is known whether the primary
	// fails or is truncated, in which case their answers are discarded.
	Concurrent bool
}

// ServeDNS implements [dns.Handler].
func (h Handler) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	types, err := optionsOf(query).requestedBy(query)
	opt := query.IsEdns0()
	switch {
	case err == nil && len(types) == 0:
		h.Next.ServeDNS(w, query)
	case opt == nil || opt.Hdr.Name != "." || len(optRecords(query)) > 1:
		reject(w, query, dns.RcodeFormatError) // RFC 6891 §6.1.1
	case opt.Version() != 0:
		reject(w, query, dns.RcodeBadVers) // RFC 6891 §6.1.3
	case err != nil:
		reject(w, query, dns.RcodeFormatError)
	default:
		h.answer(w, query, types)
	}
}

func (h Handler) answer(w dns.ResponseWriter, query *dns.Msg, types []uint16) {
	types = types[:min(len(types), max(0, cmp.Or(h.MaxTypes, defaultMaxTypes)))]
	q := &inquiry{Handler: h, query: query, client: client{writer: w}, calls: make(map[uint16]*call)}
	primary, reply := q.gather(types)
	if primary.closed {
		defer w.Close()
	}
	if reply != nil {
		_ = w.WriteMsg(reply) // a handler has nobody to tell
	} else if primary.packet != nil {
		_, _ = w.Write(primary.packet) // unreadable, so it goes out as from a server without the option
	}
}

func reject(w dns.ResponseWriter, query *dns.Msg, rcode int) {
	reply := new(dns.Msg).SetRcode(query, rcode)
	ensureOPT(reply, optRecords(query)[0].Do())
	if tsig := query.IsTsig(); tsig != nil && w.TsigStatus() == nil {
		reply.SetTsig(tsig.Hdr.Name, tsig.Algorithm, tsig.Fudge, time.Now().Unix())
	}
	_ = w.WriteMsg(reply) // a handler has nobody to tell
}

func removeOptions(opt *dns.OPT) {
	opt.Option = slices.DeleteFunc(opt.Option, func(option dns.EDNS0) bool {
		return option.Option() == OptionQuery || option.Option() == OptionResponse
	})
}

func udpSize(m *dns.Msg) int { return max(dns.MinMsgSize, int(m.IsEdns0().UDPSize())) }
