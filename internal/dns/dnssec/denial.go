package dnssec

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Prover reasons from the NSEC or NSEC3 records of one zone. It does not look
// at signatures: a Proof holds once those of its Records are verified.
type Prover struct {
	Zone wire.Name
	// Near returns records among which is the one, if it is at hand, whose owner
	// is the given name or the last before it.
	Near   func(owner wire.Name) []wire.RRset
	Budget Budget
}

// A Proof is the outcome of a successful argument.
type Proof struct {
	Records []wire.RRset
	// Insecure is set if the records leave room for unsigned data: they opt out
	// (RFC 5155 §9.2), or they cost too much to use, and then Cause says so.
	Insecure bool
	Cause    ede.Error
	// Delegation is set if the name is a zone cut without DS.
	Delegation bool
}

// A chain is the NSEC or NSEC3 records of a zone. It adds those that it uses to a Proof.
type chain interface {
	// types returns those at a name that is shown to exist.
	types(name wire.Name) (bitmap, bool)
	// covers reports whether a name is shown not to exist.
	covers(name wire.Name) bool
	// encloser returns the closest ancestor that exists of a name that is shown not to.
	encloser(name wire.Name) (wire.Name, bool)
}

// NameError proves that a name does not exist (RFC 4035 §5.4, RFC 5155 §8.4).
func (p Prover) NameError(name wire.Name) (Proof, error) {
	return p.prove(name, "does not exist", func(c chain, proof *Proof) bool {
		encloser, ok := c.encloser(name)
		optOut := proof.Insecure // only the span of the next closer name counts
		ok = ok && c.covers(Wildcard(encloser))
		proof.Insecure = optOut
		return ok
	})
}

// NoData proves that a name lacks a type (RFC 4035 §5.4, RFC 5155 §8.5 to §8.7).
func (p Prover) NoData(name wire.Name, qtype uint16) (Proof, error) {
	return p.prove(name, "has no "+wire.TypeString(qtype), func(c chain, proof *Proof) bool {
		if types, ok := c.types(name); ok {
			proof.Delegation = types.delegates()
			return types.denies(qtype, name)
		}
		encloser, ok := c.encloser(name)
		if !ok {
			return false
		}
		if types, ok := c.types(Wildcard(encloser)); ok && (!wire.LivesInParent(qtype) || !proof.Insecure) {
			return types.denies(qtype, name) && !types.delegates()
		}
		return proof.Insecure // an unsigned delegation, or an empty non-terminal above one
	})
}

// Expansion proves that nothing closer to a name exists than the wildcard below
// encloser (RFC 4035 §5.3.4, RFC 5155 §8.8).
func (p Prover) Expansion(name, encloser wire.Name) (Proof, error) {
	return p.prove(name, "is covered by its wildcard", func(c chain, _ *Proof) bool {
		return c.covers(name.Suffix(encloser.Labels() + 1))
	})
}

// prove tries an argument on the NSEC records, and then on the NSEC3 records.
// The argument fills in the Proof, and reports whether it holds.
func (p Prover) prove(name wire.Name, claim string, argue func(chain, *Proof) bool) (Proof, error) {
	if name.Within(p.Zone) {
		var plain, hashed Proof
		proven := argue(nsecChain{p, &plain}, &plain)
		if proven {
			return plain, nil
		}
		if c, ok := newNSEC3Chain(p, &hashed); ok {
			if c.tooCostly() {
				c.markTooCostly()
				return hashed, nil
			}
			proven = argue(c, &hashed)
			if proven {
				return hashed, nil
			}
			if c.err != nil {
				return Proof{}, c.err
			}
		}
	}
	return Proof{}, unproven{name, claim}
}

// unproven puts off its formatting, since most searches of cached proofs end in one.
type unproven struct {
	name  wire.Name
	claim string
}

func (u unproven) Error() string { return u.Unwrap().Error() }

func (u unproven) Unwrap() error {
	return ede.ProofMissing.Errorf("no NSEC or NSEC3 record proves that %s %s", u.name, u.claim)
}

func (p *Proof) use(set wire.RRset) {
	if !slices.Contains(p.Records, set) {
		p.Records = append(p.Records, set)
	}
}

// A bitmap is the types at a name (RFC 4034 §4.1.2).
type bitmap string

func (b bitmap) has(rrtype uint16) bool {
	for len(b) >= 2 && len(b) >= 2+int(b[1]) {
		bits := b[2 : 2+int(b[1])]
		if at := int(rrtype & 0xFF / 8); b[0] == byte(rrtype>>8) && at < len(bits) && bits[at]&(0x80>>(rrtype%8)) != 0 {
			return true
		}
		b = b[2+len(bits):]
	}
	return false
}

// holdsData reports whether there is any type but those with which a compact denial
// marks a name that is empty or does not exist (RFC 9824 §3.1, §3.2, §4).
func (b bitmap) holdsData() bool {
	for len(b) >= 2 && len(b) >= 2+int(b[1]) {
		window, bits := uint16(b[0])<<8, b[2:2+int(b[1])]
		for i := range 8 * len(bits) {
			rrtype := window + uint16(i)
			marker := rrtype == dns.TypeRRSIG || rrtype == dns.TypeNSEC || rrtype == dns.TypeNXNAME
			if bits[i/8]&(0x80>>(i%8)) != 0 && !marker {
				return true
			}
		}
		b = b[2+len(bits):]
	}
	return b != "" // a malformed bitmap denies nothing
}

func (b bitmap) delegates() bool { return b.has(dns.TypeNS) && !b.has(dns.TypeSOA) }

// hidesBelow reports whether the names below are not this zone's to deny (RFC 6840 §4.1).
func (b bitmap) hidesBelow() bool { return b.delegates() || b.has(dns.TypeDNAME) }

// denies reports whether a type is absent. At a cut the parent speaks only of DS,
// and the child of all else (RFC 6840 §4.3, §4.4).
func (b bitmap) denies(qtype uint16, name wire.Name) bool {
	switch {
	case qtype == dns.TypeANY:
		return !b.holdsData()
	case b.has(qtype) || b.has(dns.TypeCNAME):
		return false
	case wire.LivesInParent(qtype):
		return !b.has(dns.TypeSOA) || name == wire.Root
	}
	return !b.delegates()
}
