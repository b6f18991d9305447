package mqtype

import (
	"crypto/sha512"
	"slices"

	"github.com/miekg/dns"
)

// A mergedReply is a primary reply that grows by extra types (RFC 10029 §3.4).
type mergedReply struct {
	msg      *dns.Msg
	listed   *dns.EDNS0_LOCAL
	name     string
	referral bool
	rule     Merge
	optional [][]dns.RR // the additional data of each type, which gets the room that the types leave

	room, limit int // the most that it may take, and that extra types may grow it to
}

func newMergedReply(query, primary *dns.Msg) *mergedReply {
	question := query.Question[0]
	m := &mergedReply{
		msg:      primary,
		listed:   &dns.EDNS0_LOCAL{Code: OptionResponse},
		name:     question.Name,
		referral: isReferral(primary, question.Name, question.Qtype),
	}
	opt := ensureOPT(primary, query.IsEdns0().Do())
	removeOptions(opt)
	opt.Option = append(opt.Option, m.listed)
	primary.Compress = true
	return m
}

// start makes room for the empty option. Records that the answer does not need
// go first, so that the option causes no truncation (RFC 2181 §9).
func (m *mergedReply) start(rrtype uint16, room, limit int) {
	m.room, m.limit = room, min(room, limit)
	if !m.referral { // whose glue is not optional (RFC 9471)
		additional, pseudo := splitPseudo(m.msg.Extra)
		m.optional, m.msg.Extra = append(m.optional, additional), pseudo
	}
	if size(m.msg) > room && !m.referral {
		m.msg.Ns = slices.DeleteFunc(m.msg.Ns, func(rr dns.RR) bool { return keyOf(rr).rrtype == dns.TypeNS })
	}
	if size(m.msg) > room {
		// Msg.Truncate would split RRsets.
		m.msg.Truncated, m.msg.Answer, m.msg.Ns, m.optional = true, nil, nil, nil
		_, m.msg.Extra = splitPseudo(m.msg.Extra)
	}
	m.rule.Start(dns.CanonicalName(m.name), standaloneOf(m.msg, m.name, rrtype))
}

// canMerge reports whether any answer for the type could be merged.
func (m *mergedReply) canMerge(rrtype uint16) bool {
	return m.rule.barrier == NoObstacle && Mergeable(m.rule.header, m.rule.header, rrtype)
}

// add merges and lists the standalone reply for a type, wholly or not at all.
func (m *mergedReply) add(rrtype uint16, extra *dns.Msg) {
	if obstacle := m.rule.Add(standaloneOf(extra, m.name, rrtype)); obstacle != NoObstacle {
		return
	}
	grown := *m.msg
	grown.Answer, grown.Ns = union(m.msg.Answer, extra.Answer), union(m.msg.Ns, extra.Ns)
	entry := newTypeList([]uint16{rrtype})
	if size(&grown)+len(entry) > m.limit {
		m.rule.Keep(typeList(m.listed.Data).len())
		return
	}
	*m.msg = grown
	m.listed.Data = append(m.listed.Data, entry...)
	additional, _ := splitPseudo(extra.Extra)
	m.optional = append(m.optional, additional)
}

// finish adds the additional data of each type for which there is room.
func (m *mergedReply) finish() *dns.Msg {
	limit := m.limit
	if len(m.listed.Data) == 0 {
		limit = m.room
	}
	for _, more := range m.optional {
		if len(more) == 0 {
			continue
		}
		additional, pseudo := splitPseudo(m.msg.Extra)
		grown := *m.msg
		grown.Extra = append(union(additional, more), pseudo...)
		if size(&grown) <= limit {
			*m.msg = grown
		}
	}
	return m.msg
}

// size counts on the longest MAC, since a TSIG gets it only when it is sent.
// Msg.Len would overstate some records.
func size(m *dns.Msg) int {
	packet, err := m.Pack()
	switch {
	case err != nil:
		return dns.MaxMsgSize + 1
	case m.IsTsig() != nil:
		return len(packet) + len(m.IsTsig().Hdr.Name) + sha512.Size // its name goes uncompressed
	}
	return len(packet)
}

// splitPseudo parts an additional section into data and the records that describe the message.
func splitPseudo(rrs []dns.RR) (data, pseudo []dns.RR) {
	for _, rr := range rrs {
		if IsDataType(rr.Header().Rrtype) {
			data = append(data, rr)
		} else {
			pseudo = append(pseudo, rr)
		}
	}
	return data, pseudo
}

// A setKey names an RRset, or the signatures over one.
type setKey struct {
	name          string
	class, rrtype uint16
	signatures    bool
}

func keyOf(rr dns.RR) setKey {
	h := rr.Header()
	key := setKey{name: dns.CanonicalName(h.Name), class: h.Class, rrtype: h.Rrtype}
	if sig, ok := rr.(*dns.RRSIG); ok {
		key.rrtype, key.signatures = sig.TypeCovered, true
	}
	return key
}

// union adds to a section the RRsets that it lacks, without changing its arguments.
// The one copy of a set that both have must outlive neither.
func union(section, more []dns.RR) []dns.RR {
	ttls := make(map[setKey]uint32)
	for _, rr := range more {
		ttls[keyOf(rr)] = rr.Header().Ttl
	}
	present := make(map[setKey]bool)
	var all []dns.RR
	for _, rr := range section {
		key := keyOf(rr)
		present[key] = true
		if ttl, shared := ttls[key]; shared && ttl < rr.Header().Ttl {
			rr = dns.Copy(rr)
			rr.Header().Ttl = ttl
		}
		all = append(all, rr)
	}
	for _, rr := range more {
		if !present[keyOf(rr)] && !contains(all, rr) {
			all = append(all, rr)
		}
	}
	return all
}

// contains disregards TTL and the letter case of names.
func contains(rrs []dns.RR, rr dns.RR) bool {
	return slices.ContainsFunc(rrs, func(other dns.RR) bool { return dns.IsDuplicate(rr, other) })
}
