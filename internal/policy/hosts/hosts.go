// Package hosts reads files in the format of /etc/hosts.
package hosts

import (
	"errors"
	"iter"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/policy/rrtable"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const (
	maxFileSize = 64 << 20
	// ttl is short, so that clients soon see an edit.
	ttl = 60
)

// A Table is the records of some hosts files. It does not change once it is made.
// The zero Table is empty.
type Table struct {
	names rrtable.Table
	// forOthers has the sets without their loopback addresses, of the names that have real ones too.
	forOthers map[wire.Name][]wire.RRset
	hosts     []host
}

type host struct {
	addr [16]byte // without the pointer of a netip.Addr, for the collector to follow
	name rrtable.ID
}

// Load reads files into one table, and returns a warning for each thing that it
// skipped. It fails if a file cannot be read or is no hosts file.
func Load(paths ...string) (t Table, warnings []error, err error) {
	var p parser
	for _, path := range paths {
		text, readErr := textfile.Read(path, maxFileSize)
		err = errors.Join(err, readErr, p.parse(text, path))
	}
	return p.table(), p.warnings, err
}

// Find returns the records of a name, or none if it is not in the table. They must not be changed.
func (t *Table) Find(name wire.Name) []wire.RRset { return t.names.Find(name) }

// FindForOthers is Find for a client on another host, whom a loopback address would send to itself.
// It gets none, of either family, if the name has a real address.
func (t *Table) FindForOthers(name wire.Name) []wire.RRset {
	if sets := t.forOthers[name]; sets != nil {
		return sets
	}
	return t.names.Find(name)
}

// Encloses reports whether a name of the table lies below the one given.
func (t *Table) Encloses(name wire.Name) bool { return t.names.Encloses(name) }

// Addresses yields each address with each of its names, in the order of the files. It leaves out what only blocks
// a name: unspecified addresses, and all but the first name of a loopback address.
func (t *Table) Addresses() iter.Seq2[netip.Addr, wire.Name] {
	return func(yield func(netip.Addr, wire.Name) bool) {
		for _, h := range t.hosts {
			if !yield(netip.AddrFrom16(h.addr).Unmap(), t.names.Name(h.name)) {
				return
			}
		}
	}
}

// A builder gathers the records of a Table.
type builder struct {
	records  rrtable.Builder
	hosts    []host
	previous netip.Addr // which has its reverse name already
}

// add gives a name an address. The first name of an address is its canonical one.
func (b *builder) add(name wire.Name, addr netip.Addr) {
	rrtype := dns.TypeAAAA
	if addr.Is4() {
		rrtype = dns.TypeA
	}
	id := b.records.Declare(name)
	b.records.Add(id, rrtype, ttl, string(addr.AsSlice()))
	if addr.IsUnspecified() {
		return
	}
	canonical := false
	if addr != b.previous {
		reverse := b.records.Declare(present.ReverseName(addr))
		canonical = b.records.Last(reverse, dns.TypePTR) == ""
		if canonical {
			b.records.Add(reverse, dns.TypePTR, ttl, string(name))
		}
	}
	if canonical || isReal(addr) {
		if len(b.hosts) == cap(b.hosts) { // doubling leaves less garbage than append would
			b.hosts = slices.Grow(b.hosts, len(b.hosts))
		}
		b.hosts = append(b.hosts, host{addr.As16(), id})
	}
	b.previous = addr
}

func (b *builder) table() Table {
	t := Table{names: b.records.Table(), forOthers: make(map[wire.Name][]wire.RRset), hosts: b.hosts}
	for name, sets := range t.names.All() {
		if hasAddr(sets, netip.Addr.IsLoopback) && hasAddr(sets, isReal) {
			t.forOthers[name] = withoutLoopback(sets)
		}
	}
	return t
}

func isReal(addr netip.Addr) bool { return !addr.IsLoopback() && !addr.IsUnspecified() }

func hasAddr(sets []wire.RRset, chosen func(netip.Addr) bool) bool {
	for _, set := range sets {
		for rdata := range set.Data.All() {
			if addr, _ := netip.AddrFromSlice([]byte(rdata)); set.Type != dns.TypePTR && chosen(addr) {
				return true
			}
		}
	}
	return false
}

func withoutLoopback(sets []wire.RRset) []wire.RRset {
	var kept wire.Grouper
	for _, set := range sets {
		for rdata := range set.Data.All() {
			if addr, _ := netip.AddrFromSlice([]byte(rdata)); !addr.IsLoopback() {
				kept.Add(set.Name, set.Type, set.TTL, rdata)
			}
		}
	}
	return kept.RRsets()
}
