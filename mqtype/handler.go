package mqtype

import (
	"cmp"
	"crypto/tls"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// defaultMaxTypes is the limit that RFC 10029 §4 suggests for the public DNS.
const defaultMaxTypes = 4

// A Handler adds RFC 10029 to an ordinary handler. It puts each type to Next
// in turn as a standalone query, and merges the replies. Queries without the
// options pass through untouched.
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
	primary := h.standalone(w, query, query.Question[0].Qtype)
	if primary.closed {
		defer w.Close()
	}
	if primary.reply == nil {
		if primary.packet != nil {
			_, _ = w.Write(primary.packet) // unreadable, so it goes out as from a server without the option
		}
		return
	}
	reply := newMerge(query, primary.reply)
	room := dns.MaxMsgSize
	limit := cmp.Or(h.MaxSize, room)
	if strings.HasPrefix(w.LocalAddr().Network(), "udp") {
		room = udpSize(query)
		limit = min(limit, udpSize(reply.msg))
	}
	reply.fit(room)
	for _, rrtype := range types[:min(len(types), max(0, cmp.Or(h.MaxTypes, defaultMaxTypes)))] {
		if !reply.canMerge(rrtype) {
			continue
		}
		if extra := h.standalone(w, query, rrtype).reply; extra != nil {
			reply.add(rrtype, extra, min(room, limit))
		}
	}
	_ = w.WriteMsg(reply.msg) // a handler has nobody to tell
}

func (h Handler) standalone(w dns.ResponseWriter, query *dns.Msg, rrtype uint16) *recorder {
	query = query.Copy()
	query.Question[0].Qtype = rrtype
	removeOptions(query.IsEdns0())
	r := &recorder{ResponseWriter: w}
	h.Next.ServeDNS(r, query)
	return r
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

// A recorder keeps what a handler writes from reaching the client.
type recorder struct {
	dns.ResponseWriter
	reply  *dns.Msg
	packet []byte // as given to Write
	closed bool
}

func (r *recorder) WriteMsg(reply *dns.Msg) error {
	r.reply = reply.Copy() // the handler may keep and share it
	return nil
}

func (r *recorder) Write(packet []byte) (int, error) {
	r.packet = slices.Clone(packet)
	reply := new(dns.Msg)
	err := reply.Unpack(r.packet)
	// A TSIG that is already computed would not survive a merge.
	if err == nil && reply.IsTsig() == nil {
		r.reply = reply
	}
	return len(packet), nil
}

func (r *recorder) Close() error {
	r.closed = true
	return nil
}

func (r *recorder) ConnectionState() *tls.ConnectionState {
	if stater, ok := r.ResponseWriter.(dns.ConnectionStater); ok {
		return stater.ConnectionState()
	}
	return nil
}
