package wire

import (
	"slices"

	"github.com/miekg/dns"
)

// A Grouper gathers records into RRsets, in order of first appearance.
// The zero Grouper is ready to use.
type Grouper struct {
	sets    []RRset          // each with its first record and its first signature
	further []furtherRecords // of the first so many sets; most have none
	index   map[groupKey]int // kept only when a search would be slow
}

type groupKey struct {
	name   Name
	rrtype uint16
}

type furtherRecords struct{ data, sigs []string }

// Add takes in one record. A set has the least TTL of its records (RFC 2181 §5.2).
func (g *Grouper) Add(name Name, rrtype uint16, ttl uint32, rdata string) {
	key := groupKey{name, rrtype}
	if rrtype == dns.TypeRRSIG {
		key.rrtype = Uint16(rdata)
	}
	i := g.find(key, ttl)
	set := &g.sets[i]
	set.TTL = min(set.TTL, ttl)
	switch {
	case rrtype == dns.TypeRRSIG && set.Sigs == "":
		set.Sigs = NewRecords(rdata)
	case rrtype == dns.TypeRRSIG:
		more := g.furtherOf(i)
		more.sigs = append(more.sigs, rdata)
	case set.Data == "":
		set.Data = NewRecords(rdata)
	default:
		more := g.furtherOf(i)
		more.data = append(more.data, rdata)
	}
}

func (g *Grouper) furtherOf(set int) *furtherRecords {
	for len(g.further) <= set {
		g.further = append(g.further, furtherRecords{})
	}
	return &g.further[set]
}

func (g *Grouper) find(key groupKey, ttl uint32) int {
	const searchable = 16
	if g.index == nil && len(g.sets) > searchable {
		g.index = make(map[groupKey]int)
		for i, set := range g.sets {
			g.index[groupKey{set.Name, set.Type}] = i
		}
	}
	i, ok := g.index[key]
	if g.index == nil {
		i = slices.IndexFunc(g.sets, func(set RRset) bool { return groupKey{set.Name, set.Type} == key })
		ok = i >= 0
	}
	if !ok {
		i = len(g.sets)
		g.sets = append(g.sets, RRset{Name: key.name, Type: key.rrtype, TTL: ttl})
		if g.index != nil {
			g.index[key] = i
		}
	}
	return i
}

// RRsets returns the sets, without duplicate records (RFC 2181 §5), and leaves the Grouper empty.
func (g *Grouper) RRsets() []RRset {
	sets := slices.Clip(g.sets)
	for i, more := range g.further {
		set := &sets[i]
		set.Data, set.Sigs = distinct(set.Type, set.Data, more.data), distinct(dns.TypeRRSIG, set.Sigs, more.sigs)
	}
	for i := range sets {
		if set := &sets[i]; set.Data == "" {
			set.Type, set.Data, set.Sigs = dns.TypeRRSIG, set.Sigs, ""
		}
	}
	*g = Grouper{}
	return sets
}

func distinct(rrtype uint16, first Records, further []string) Records {
	if len(further) == 0 {
		return first
	}
	seen := make(map[string]bool, 1+len(further))
	seen[canonical(rrtype, first.First())] = true
	further = slices.DeleteFunc(further, func(data string) bool {
		key := canonical(rrtype, data)
		repeated := seen[key]
		seen[key] = true
		return repeated
	})
	return first + NewRecords(further...)
}
