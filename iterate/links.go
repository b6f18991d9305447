package iterate

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// maxProofs bounds the NSEC and NSEC3 sets kept with one link. No proof needs more than three.
const maxProofs = 8

// positive returns the link that the answer section holds for a name and type.
func (s source) positive(m *wire.Message, name wire.Name, qtype uint16) (engine.Link, bool) {
	link := s.link(m, name, qtype)
	link.Kind, link.Answer = answerFor(m.Answer, name, qtype)
	if link.Answer == nil {
		return link, false
	}
	if sig, ok := link.Answer[0].Expanded(); ok {
		link.Authority = proofs(m, sig.Signer())
	}
	return aged(link, engine.MaxTTL), true
}

// answerFor returns the sets of an answer section that make the link for a name and type, if any.
func answerFor(sets []wire.RRset, name wire.Name, qtype uint16) (engine.Kind, []wire.RRset) {
	if dname, ok := closest(sets, dns.TypeDNAME, name.Parent()); ok && name != wire.Root {
		return redirect(single(dname), name)
	}
	switch set, ok := dataFor(sets, name, qtype); {
	case !ok:
		return engine.Data, nil
	case set.Type == dns.TypeCNAME:
		return engine.Alias, []wire.RRset{single(set)}
	default:
		return engine.Data, []wire.RRset{set}
	}
}

// redirect makes the CNAME of a DNAME anew, since the server's own is unsigned (RFC 6672 §3.4).
func redirect(dname wire.RRset, name wire.Name) (engine.Kind, []wire.RRset) {
	target, ok := name.Rebase(dname.Name, dname.Target())
	if !ok {
		return engine.TooLong, []wire.RRset{dname}
	}
	return engine.Alias, []wire.RRset{dname, {Name: name, Type: dns.TypeCNAME, TTL: dname.TTL, Data: wire.NewRecords(string(target))}}
}

// dataFor returns the set of the type, or else the CNAME. For ANY one set will do (RFC 8482 §4.1).
func dataFor(sets []wire.RRset, name wire.Name, qtype uint16) (wire.RRset, bool) {
	if qtype == dns.TypeRRSIG {
		sigs := wire.RRset{Name: name, Type: qtype, TTL: engine.MaxTTL}
		for _, set := range sets {
			if set.Name == name && set.Type == qtype {
				set.Sigs = set.Data
			}
			if set.Name == name && set.Sigs != "" {
				sigs.Data, sigs.TTL = sigs.Data+set.Sigs, min(sigs.TTL, set.TTL)
			}
		}
		if sigs.Data != "" {
			return sigs, true
		}
	}
	for _, set := range sets {
		if set.Name == name && (set.Type == qtype || (qtype == dns.TypeANY && set.Type != dns.TypeRRSIG)) {
			return set, true
		}
	}
	return wire.Find(sets, name, dns.TypeCNAME)
}

// negative returns the denial of a name or type, if the message has the SOA that makes it one.
func (s source) negative(m *wire.Message, name wire.Name, qtype uint16) (engine.Link, bool) {
	within := wire.HomeOf(name, qtype)
	soa, ok := closest(m.Authority, dns.TypeSOA, within)
	if !ok || !speaksOfName(m) {
		return engine.Link{}, false
	}
	if ns, ok := closest(m.Authority, dns.TypeNS, within); ok && ns.Name.Below(soa.Name) && m.Rcode == dns.RcodeSuccess {
		return engine.Link{}, false // the SOA is not that of the name's zone
	}
	return s.denial(m, name, qtype, &soa), true
}

// denial makes a negative link. Without an SOA it serves once and is not cached (RFC 2308 §5).
func (s source) denial(m *wire.Message, name wire.Name, qtype uint16, soa *wire.RRset) engine.Link {
	link := s.link(m, name, qtype)
	link.Kind = engine.NoData
	if m.Rcode == dns.RcodeNameError {
		link.Kind = engine.NameError
	}
	if soa == nil {
		link.Authority = proofs(m, "")
		return aged(link, 0)
	}
	link.Authority = append([]wire.RRset{*soa}, proofs(m, soa.Name)...)
	return aged(link, min(soa.NegativeTTL(), engine.MaxNegativeTTL))
}

// delegationSigner returns what a referral says about the DS of the child, if anything.
func (s source) delegationSigner(m *wire.Message, child wire.Name) []engine.Link {
	link := engine.Link{Name: child, Type: dns.TypeDS, Zone: s.zone, Rank: engine.Incidental}
	if ds, ok := wire.Find(m.Authority, child, dns.TypeDS); ok {
		link.Answer = []wire.RRset{ds}
		return []engine.Link{aged(link, engine.MaxTTL)}
	}
	link.Authority = proofs(m, "")
	if len(link.Authority) > 0 {
		link.Kind = engine.NoData
		return []engine.Link{aged(link, engine.MaxNegativeTTL)}
	}
	return nil
}

// link starts a link. Extra types rank with the primary (RFC 10029 §3.5).
func (s source) link(m *wire.Message, name wire.Name, qtype uint16) engine.Link {
	link := engine.Link{Name: name, Type: qtype, Zone: s.zone, Rank: engine.NonAuthoritative}
	if s.forward {
		link.Zone = wire.Root
	}
	if m.Flags.Has(wire.AA) && name == m.Name { // AA speaks only of the first name (RFC 1034 §6.2.7)
		link.Rank = engine.Authoritative
	}
	return link
}

// proofs returns the NSEC and NSEC3 sets that a zone signed, or that any did if zone is zero.
func proofs(m *wire.Message, zone wire.Name) []wire.RRset {
	var found []wire.RRset
	for _, set := range m.Authority {
		if (set.Type != dns.TypeNSEC && set.Type != dns.TypeNSEC3) || set.Sigs == "" || len(found) == maxProofs {
			continue
		}
		if zone == "" || slices.ContainsFunc(set.Signatures(), func(sig wire.RRSIG) bool { return sig.Signer() == zone }) {
			found = append(found, set)
		}
	}
	return found
}

// aged gives a link the least TTL of its sets, and no more than limit.
func aged(link engine.Link, limit uint32) engine.Link {
	link.TTL = limit
	for _, sets := range [...][]wire.RRset{link.Answer, link.Authority} {
		for _, set := range sets {
			link.TTL = min(link.TTL, set.TTL)
		}
	}
	return link
}
