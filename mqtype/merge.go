package mqtype

import (
	"crypto/sha512"
	"slices"

	"github.com/miekg/dns"
)

// A merge is a primary reply that grows by extra types (RFC 10029 §3.4).
type merge struct {
	msg      *dns.Msg
	listed   *dns.EDNS0_LOCAL
	name     string
	referral bool
}

func newMerge(query, primary *dns.Msg) *merge {
	question := query.Question[0]
	m := &merge{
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

// fit makes room for the empty option. Records that the answer does not need
// go first, so that the option causes no truncation (RFC 2181 §9).
func (m *merge) fit(room int) {
	if size(m.msg) > room && !m.referral {
		_, m.msg.Extra = splitPseudo(m.msg.Extra)
		m.msg.Ns = slices.DeleteFunc(m.msg.Ns, func(rr dns.RR) bool { return keyOf(rr).rrtype == dns.TypeNS })
	}
	if size(m.msg) > room {
		// Msg.Truncate would split RRsets.
		m.msg.Truncated, m.msg.Answer, m.msg.Ns = true, nil, nil
		_, m.msg.Extra = splitPseudo(m.msg.Extra)
	}
}

// canMerge reports whether any answer for the type could be merged.
func (m *merge) canMerge(rrtype uint16) bool {
	return !m.referral && Mergeable(headerOf(m.msg), headerOf(m.msg), rrtype)
}

// add merges and lists the standalone reply for a type, wholly or not at all.
func (m *merge) add(rrtype uint16, extra *dns.Msg, limit int) {
	if !Mergeable(headerOf(m.msg), headerOf(extra), rrtype) || isReferral(extra, m.name, rrtype) ||
		extra.RecursionAvailable != m.msg.RecursionAvailable ||
		conflict(m.msg.Answer, extra.Answer) || conflict(m.msg.Ns, extra.Ns) {
		return
	}
	additional, pseudo := splitPseudo(m.msg.Extra)
	more, _ := splitPseudo(extra.Extra)
	grown := *m.msg
	grown.Answer = union(m.msg.Answer, extra.Answer)
	grown.Ns = union(m.msg.Ns, extra.Ns)
	grown.Extra = append(union(additional, more), pseudo...)
	entry := newTypeList([]uint16{rrtype})
	if size(&grown)+len(entry) <= limit {
		*m.msg = grown
		m.listed.Data = append(m.listed.Data, entry...)
	}
}

func headerOf(m *dns.Msg) Header {
	return Header{Rcode: m.Rcode, Authoritative: m.Authoritative, AuthenticatedData: m.AuthenticatedData, Truncated: m.Truncated}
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

func rrsets(rrs []dns.RR) map[setKey][]dns.RR {
	sets := make(map[setKey][]dns.RR)
	for _, rr := range rrs {
		key := keyOf(rr)
		sets[key] = append(sets[key], rr)
	}
	return sets
}

// union adds to a section the RRsets that it lacks, without changing its argument.
func union(section, more []dns.RR) []dns.RR {
	present := rrsets(section)
	section = slices.Clone(section)
	for _, rr := range more {
		if present[keyOf(rr)] == nil && !contains(section, rr) {
			section = append(section, rr)
		}
	}
	return section
}

// conflict reports whether two sections hold different versions of an RRset,
// as when a zone changes between queries. Their union would be neither.
// Signatures may differ, since some servers sign each reply afresh.
func conflict(a, b []dns.RR) bool {
	others := rrsets(b)
	for key, set := range rrsets(a) {
		if other := others[key]; other != nil && !key.signatures && (!subset(set, other) || !subset(other, set)) {
			return true
		}
	}
	return false
}

func subset(some, all []dns.RR) bool {
	return !slices.ContainsFunc(some, func(rr dns.RR) bool { return !contains(all, rr) })
}

// contains disregards TTL and the letter case of names.
func contains(rrs []dns.RR, rr dns.RR) bool {
	return slices.ContainsFunc(rrs, func(other dns.RR) bool { return dns.IsDuplicate(rr, other) })
}
