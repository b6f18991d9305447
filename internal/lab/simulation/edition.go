package simulation

import (
	"slices"
	"time"

	"github.com/miekg/dns"
)

// An edition is the authoritative data of a zone between two changes.
type edition struct {
	origin      string
	from, until time.Duration
	nodes       map[string][]dns.RR // every name that exists, empty non-terminals too
}

func (e *edition) add(records ...dns.RR) {
	for _, rr := range records {
		owner := rr.Header().Name
		e.create(owner)
		e.nodes[owner] = append(e.nodes[owner], rr)
	}
}

// create makes a name exist, and with it those between it and the apex.
func (e *edition) create(name string) {
	for ; !e.has(name) && within(name, e.origin); name = parentOf(name) {
		e.nodes[name] = nil
	}
}

func (e *edition) has(name string) bool {
	_, ok := e.nodes[name]
	return ok
}

// A fact is what a zone says of one name and type.
type fact struct {
	set      []dns.RR // of the type, or an alias; none for a denial
	missing  bool     // the name does not exist
	wildcard bool     // the set keeps the owner "*"
}

// lookup follows RFC 4592 §3.3.1.
func (e *edition) lookup(name string, qtype uint16) fact {
	source := name
	if !e.has(name) {
		encloser := parentOf(name)
		for !e.has(encloser) {
			encloser = parentOf(encloser)
		}
		source = under("*", encloser)
	}
	set := ofType(e.nodes[source], qtype)
	if len(set) == 0 {
		set = ofType(e.nodes[source], dns.TypeCNAME)
	}
	return fact{set: set, missing: !e.has(source), wildcard: source != name && e.has(source)}
}

// target returns where an alias leads, or nothing for any other fact.
func (f fact) target() string {
	if len(f.set) > 0 {
		if alias, ok := f.set[0].(*dns.CNAME); ok {
			return dns.CanonicalName(alias.Target)
		}
	}
	return ""
}

// agrees compares two facts, leaving owners and TTLs aside.
func (f fact) agrees(other fact) bool {
	return f.missing == other.missing && len(f.set) == len(other.set) && slices.Equal(dataOf(f.set), dataOf(other.set))
}

func dataOf(set []dns.RR) []string {
	var data []string
	for _, rr := range set {
		data = append(data, dns.TypeToString[rr.Header().Rrtype]+" "+rr.String()[len(rr.Header().String()):])
	}
	slices.Sort(data)
	return data
}

func ofType(records []dns.RR, rrtype uint16) []dns.RR {
	var set []dns.RR
	for _, rr := range records {
		if rr.Header().Rrtype == rrtype {
			set = append(set, rr)
		}
	}
	return set
}
