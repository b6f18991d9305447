package wire

import (
	"slices"

	"github.com/miekg/dns"
)

// A miscount is how the records of a reply differ from the counts in its header. Some servers
// copy the counts of the query or miscount their OPT record, and some middleboxes cut
// a reply without setting TC. The zero miscount is that of a sound reply.
type miscount struct {
	shortage  error   // why a counted record could not be read
	shortIn   Section // the first section that lacks records
	lostRcode bool    // whether that record is an OPT with an extended RCODE

	earlyOPT bool    // whether the OPT record was counted before the additional section
	optIn    Section // and if so, where

	uncountedOPT bool
	uncounted    []RRset
}

// noteShortage takes as much of a record as could be read.
func (c *miscount) noteShortage(section Section, rr record, err error) {
	c.shortage, c.shortIn = err, section
	c.lostRcode = rr.rrtype == dns.TypeOPT && rr.ttl>>24 != 0
	if c.earlyOPT { // it stood in for a record that is missing
		c.shortIn = c.optIn
	}
}

func (c *miscount) noteOPT(section Section) {
	if section != AdditionalSection {
		c.earlyOPT, c.optIn = true, section
	}
}

// allowFor accepts a miscounted reply unless that could yield a partial or false answer.
func (m *Message) allowFor(c *miscount) error {
	m.Miscounted = c.shortage != nil || c.earlyOPT || c.uncountedOPT || len(c.uncounted) > 0
	if !m.Miscounted {
		return nil
	}
	if c.shortage != nil && !m.standsDespite(c) {
		return c.shortage
	}
	if m.shifted(c.uncounted) {
		return errCounts
	}
	if c.shortage != nil && c.shortIn == AuthoritySection {
		// An NS set may have lost records, but an SOA set has only one.
		m.Authority = slices.DeleteFunc(m.Authority, func(set RRset) bool { return set.Type != dns.TypeSOA })
	}
	return nil
}

// standsDespite reports whether the reply means the same without the records that it lacks.
func (m *Message) standsDespite(c *miscount) bool {
	if m.Flags.Has(TC) || c.lostRcode || c.shortIn == AnswerSection {
		return false
	}
	if IsFailure(m.Rcode) {
		return true
	}
	if c.shortIn == AuthoritySection {
		return m.answersAlone() || m.deniesBySOA()
	}
	// Without its OPT record, BADVERS is an empty NOERROR, which would pass for NODATA.
	empty := m.Rcode == dns.RcodeSuccess && len(m.Answer) == 0 && len(m.Authority) == 0
	return !empty || m.EDNS.Present || m.Flags.Has(AA)
}

// answersAlone reports whether the answer section needs nothing of the authority section:
// neither the SOA for the end of an alias chain, nor the proof for a wildcard.
func (m *Message) answersAlone() bool {
	expanded := slices.ContainsFunc(m.Answer, func(set RRset) bool {
		_, ok := set.Expanded()
		return ok
	})
	if m.Rcode != dns.RcodeSuccess || expanded {
		return false
	}
	// An authority's alias is followed afresh, but a resolver's bare alias denies its target the type.
	_, alias := Find(m.Answer, m.Name, dns.TypeCNAME)
	return slices.ContainsFunc(m.Answer, m.asksFor) || (alias && m.Flags.Has(AA) && !m.Flags.Has(RA))
}

// deniesBySOA reports whether the reply is a denial that needs no proofs, and cannot be the start of a referral.
func (m *Message) deniesBySOA() bool {
	signed := func(set RRset) bool { return set.Sigs != "" || set.Type == dns.TypeRRSIG }
	if !m.Flags.Has(AA|RA) || slices.ContainsFunc(m.Answer, signed) || slices.ContainsFunc(m.Authority, signed) {
		return false
	}
	return slices.ContainsFunc(m.Authority, func(set RRset) bool { return set.Type == dns.TypeSOA })
}

func (q Question) asksFor(set RRset) bool { return set.Type == q.Type || q.Type == dns.TypeANY }

// shifted reports whether a wrong count has pushed records that matter into another section.
func (m *Message) shifted(uncounted []RRset) bool {
	spare := slices.Concat(m.Additional, uncounted)
	later := slices.Concat(m.Authority, spare)
	if continued(m.Answer, later) || continued(m.Authority, spare) {
		return true
	}
	if slices.ContainsFunc(m.Answer, m.asksFor) {
		return false
	}
	// What is left is an alias, a denial or a referral, which only the authority section tells apart.
	ofZone := func(set RRset) bool { return set.Type == dns.TypeSOA || set.Type == dns.TypeNS }
	if slices.ContainsFunc(m.Authority, ofZone) {
		return slices.ContainsFunc(m.Authority, func(set RRset) bool { return !ofAuthority(set.Type) })
	}
	if len(m.Answer) == 0 {
		// An authority's denial means the same without its SOA.
		other := func(set RRset) bool { return set.Type != dns.TypeSOA || m.asksFor(set) || !m.Flags.Has(AA) }
		return slices.ContainsFunc(later, other)
	}
	return slices.ContainsFunc(m.Answer, ofZone) || slices.ContainsFunc(later, ofZone)
}

func ofAuthority(rrtype uint16) bool {
	switch rrtype {
	case dns.TypeSOA, dns.TypeNS, dns.TypeDS, dns.TypeNSEC, dns.TypeNSEC3, dns.TypeRRSIG:
		return true
	}
	return false
}

// continued reports whether later sets hold a record that one of the earlier sets lacks.
func continued(earlier, later []RRset) bool {
	if len(earlier) == 0 || len(later) == 0 {
		return false
	}
	type member struct {
		groupKey
		data string
	}
	sets, members := make(map[groupKey]bool), make(map[member]bool)
	for _, set := range earlier {
		key := groupKey{set.Name, set.Type}
		sets[key] = true
		for _, data := range set.Canonical() {
			members[member{key, data}] = true
		}
	}
	return slices.ContainsFunc(later, func(set RRset) bool {
		key := groupKey{set.Name, set.Type}
		return sets[key] && slices.ContainsFunc(set.Canonical(), func(data string) bool { return !members[member{key, data}] })
	})
}
