package dnssec

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

type nsecChain struct {
	Prover
	proof *Proof
}

type nsec struct {
	wire.RRset
	next  wire.Name
	types bitmap
}

// ownTypes are RRSIG and NSEC, which a signed NSEC shows to exist whatever its bits say (RFC 4035 §5.4).
const ownTypes bitmap = "\x00\x06\x00\x00\x00\x00\x00\x03"

// find returns the record that is at a name or spans it.
func (c nsecChain) find(name wire.Name) (nsec, bool) {
	var spanning nsec
	for _, set := range c.Near(name) {
		if set.Type != dns.TypeNSEC {
			continue
		}
		next, types := wire.CutName(set.Data.First())
		n := nsec{set, next, bitmap(types)}
		if !n.belongsTo(c.Zone) {
			continue
		}
		if n.Name == name {
			return n, true
		}
		if n.spans(name, c.Zone) {
			spanning = n
		}
	}
	return spanning, spanning.Name != ""
}

// belongsTo keeps a zone from speaking for names outside it, or for a child's apex.
func (n nsec) belongsTo(zone wire.Name) bool {
	return n.Name.Within(zone) && n.next.Within(zone) && (n.Name == zone || !n.types.has(dns.TypeSOA))
}

func (n nsec) spans(name, zone wire.Name) bool {
	if n.Name.Compare(name) >= 0 || (name.Below(n.Name) && n.types.hidesBelow()) {
		return false
	}
	// The last record of a zone points back to the apex.
	return name.Compare(n.next) < 0 || n.next == zone
}

func (c nsecChain) types(name wire.Name) (bitmap, bool) {
	n, ok := c.find(name)
	switch {
	case ok && n.Name == name:
		c.proof.use(n.RRset)
		return ownTypes + n.types, true
	case ok && n.next.Below(name): // an empty non-terminal
		c.proof.use(n.RRset)
		return "", true
	}
	return "", false
}

func (c nsecChain) covers(name wire.Name) bool {
	_, ok := c.encloser(name)
	return ok
}

func (c nsecChain) encloser(name wire.Name) (wire.Name, bool) {
	n, ok := c.find(name)
	if !ok || n.Name == name || n.next.Below(name) {
		return "", false
	}
	c.proof.use(n.RRset)
	for !n.Name.Within(name) && !n.next.Within(name) {
		name = name.Parent()
	}
	return name, true
}
