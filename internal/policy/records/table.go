package records

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Table is the records as some clients see them. What it returns must not be changed.
type Table struct {
	exact     map[wire.Name][]wire.RRset
	reverse   map[wire.Name][]wire.RRset // the PTR records that addresses imply
	below     map[wire.Name][]wire.RRset // a wildcard's records or a DNAME, by the name below which they hold
	ancestors map[wire.Name]bool
	// belowLengths marks the lengths of the keys of below. Every cache hit passes here, and this spares it most probes.
	belowLengths [256]bool
}

func newTable(sets []wire.RRset) *Table {
	t := &Table{
		exact: make(map[wire.Name][]wire.RRset), reverse: make(map[wire.Name][]wire.RRset),
		below: make(map[wire.Name][]wire.RRset), ancestors: make(map[wire.Name]bool),
	}
	for _, set := range sets {
		t.markAncestors(set.Name)
		if isWildcard(set.Name) {
			t.below[set.Name.Parent()] = append(t.below[set.Name.Parent()], set)
			continue
		}
		t.exact[set.Name] = append(t.exact[set.Name], set)
		if set.Type == dns.TypeA || set.Type == dns.TypeAAAA {
			t.addReverse(set)
		}
	}
	for _, set := range sets {
		if set.Type == dns.TypeDNAME && t.below[set.Name] == nil {
			t.below[set.Name] = []wire.RRset{set}
		}
	}
	for name := range t.below {
		t.belowLengths[len(name)] = true
	}
	return t
}

// addReverse leaves an address with its first name. Those that only make a name lead nowhere get none.
func (t *Table) addReverse(set wire.RRset) {
	for _, addr := range set.Addrs() {
		name := present.ReverseName(addr.Unmap())
		if addr.IsUnspecified() || addr.IsLoopback() || t.reverse[name] != nil {
			continue
		}
		t.reverse[name] = []wire.RRset{{Name: name, Type: dns.TypePTR, TTL: set.TTL, Data: wire.NewRecords(string(set.Name))}}
		t.markAncestors(name)
	}
}

func (t *Table) markAncestors(name wire.Name) {
	for above := name.Parent(); !t.ancestors[above]; above = above.Parent() {
		t.ancestors[above] = true
	}
}

// Empty reports whether there are no records.
func (t *Table) Empty() bool { return len(t.ancestors) == 0 }

// Exact returns the records that are written for just this name.
func (t *Table) Exact(name wire.Name) []wire.RRset { return t.exact[name] }

// Implied returns what other records say about a name: the PTR of an address, or else the
// records of the nearest wildcard or DNAME above, however far that is. They keep their own owner.
func (t *Table) Implied(name wire.Name) []wire.RRset {
	if sets := t.reverse[name]; sets != nil {
		return sets
	}
	for len(t.below) > 0 && name != wire.Root {
		name = name.Parent()
		if t.belowLengths[uint8(len(name))] && t.below[name] != nil {
			return t.below[name]
		}
	}
	return nil
}

// Encloses reports whether a name of the table lies below the one given.
func (t *Table) Encloses(name wire.Name) bool { return t.ancestors[name] }
