package resolver

import (
	"encoding/hex"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// replyTo returns the message that carries an answer, whatever its size.
func replyTo(query *dns.Msg, a *engine.Answer) *dns.Msg {
	reply := new(dns.Msg).SetRcode(query, a.Rcode)
	reply.RecursionAvailable, reply.Compress = true, true
	opt := query.IsEdns0()
	do := opt != nil && opt.Do()
	// AD goes to those who show that they understand it (RFC 6840 §5.8), and did not turn checking off.
	reply.AuthenticatedData = a.Secure && (do || query.AuthenticatedData) && !query.CheckingDisabled

	authority := a.Authority
	if !do { // all but the SOA is proof (RFC 4035 §3.2.1)
		authority = slices.DeleteFunc(slices.Clone(authority), func(set wire.RRset) bool { return set.Type != dns.TypeSOA })
	}
	reply.Answer, reply.Ns = sectionOf(a.Answer, do), sectionOf(authority, do)
	if opt == nil {
		return reply
	}
	reply.SetEdns0(wire.SafeUDPSize, do)
	if a.Cause.Reason != ede.None {
		reply.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_EDE{InfoCode: a.Cause.Reason.Code(), ExtraText: a.Cause.Text}}
	}
	return reply
}

// sectionOf returns the records of the sets. Two links of a chain may have brought the same proof or DNAME.
func sectionOf(sets []wire.RRset, signed bool) []dns.RR {
	var records []dns.RR
	for i, set := range sets {
		repeated := slices.ContainsFunc(sets[:i], func(earlier wire.RRset) bool {
			return earlier.Name == set.Name && earlier.Type == set.Type && earlier.SameData(set)
		})
		if repeated {
			continue
		}
		records = appendExact(records, set)
		if signed {
			records = appendExact(records, wire.RRset{Name: set.Name, Type: dns.TypeRRSIG, TTL: set.TTL, Data: set.Sigs})
		}
	}
	return records
}

// appendExact appends the records of a set in a form that packs to the bytes that were signed.
// miekg/dns would change some, such as a CAA record with a backslash.
func appendExact(records []dns.RR, set wire.RRset) []dns.RR {
	rdata := slices.Collect(set.Data.All())
	for i, rr := range wire.ToRRs([]wire.RRset{set}, false) {
		packed := make([]byte, dns.Len(rr)+1)
		end, err := dns.PackRR(rr, packed, 0, nil, false)
		if err != nil || string(packed[end-int(rr.Header().Rdlength):end]) != rdata[i] {
			rr = &dns.RFC3597{Hdr: *rr.Header(), Rdata: hex.EncodeToString([]byte(rdata[i]))}
		}
		records = append(records, rr)
	}
	return records
}

// fitReply shrinks a reply to its room. The Extended DNS Error goes first (RFC 8914 §3), and
// then every record, since Msg.Truncate would split RRsets and part them from their signatures.
func fitReply(reply *dns.Msg, room int) {
	if fitsIn(reply, room) {
		return
	}
	if opt := reply.IsEdns0(); opt != nil && len(opt.Option) > 0 {
		opt.Option[0].(*dns.EDNS0_EDE).ExtraText = ""
		if !fitsIn(reply, room) {
			opt.Option = nil
		}
	}
	if !fitsIn(reply, room) {
		reply.Truncated, reply.Answer, reply.Ns = true, nil, nil
	}
}

// fitsIn packs a message only if it must, which is because Msg.Len overstates some records.
func fitsIn(m *dns.Msg, room int) bool {
	if m.Len() <= room {
		return true
	}
	packet, err := m.Pack()
	return err == nil && len(packet) <= room
}
