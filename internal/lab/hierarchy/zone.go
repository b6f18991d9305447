package hierarchy

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/dns/zonefile"
	"github.com/resolverd/resolverd/internal/policy/zone"
)

// A Zone describes one zone of a tree.
type Zone struct {
	Name string
	// Servers are the addresses that serve the zone, separated by spaces.
	Servers string
	// Text is a zone file whose lines may be indented, with a default TTL of an hour.
	// Unless it gives its own, the zone gets an SOA, a name server (ns1, ns2, …) for
	// each address, and a delegation with glue for each zone directly below it.
	Text string

	// A signed zone gets a DS in its parent, unless the parent's text has one or it is an Island.
	Signing    Signing
	Iterations uint16 // of NSEC3
	Island     bool
}

// A draft is a zone whose records are still being filled in.
type draft struct {
	Zone
	origin  wire.Name
	servers []netip.Addr
	records []dns.RR
}

// Records reads zone-file text whose lines may be indented, with a default TTL of an hour.
func Records(text string, origin wire.Name) ([]dns.RR, error) {
	lines := []string{"$TTL 1h"}
	for line := range strings.Lines(text) {
		lines = append(lines, strings.TrimSpace(line))
	}
	records, err := zonefile.Parse(strings.Join(lines, "\n")+"\n", "", origin)
	rrs := make([]dns.RR, len(records))
	for i, record := range records {
		rrs[i] = record.RR
	}
	return rrs, err
}

func newDraft(origin wire.Name, z Zone) (*draft, error) {
	d := &draft{Zone: z, origin: origin}
	for field := range strings.FieldsSeq(z.Servers) {
		addr, err := netip.ParseAddr(field)
		if err != nil {
			return nil, err
		}
		d.servers = append(d.servers, addr)
	}
	if err := d.add(z.Text); err != nil {
		return nil, err
	}
	return d, d.add(d.apexDefaults())
}

func (d *draft) add(text string) error {
	records, err := Records(text, d.origin)
	d.records = append(d.records, records...)
	return err
}

func (d *draft) apexDefaults() string {
	var text strings.Builder
	if len(d.find(d.origin, dns.TypeSOA)) == 0 {
		text.WriteString("@ SOA ns1 hostmaster 1 1d 2h 4w 5m\n")
	}
	if len(d.find(d.origin, dns.TypeNS)) > 0 {
		return text.String()
	}
	for i, addr := range d.servers {
		rrtype := "AAAA"
		if addr.Is4() {
			rrtype = "A"
		}
		fmt.Fprintf(&text, "@ NS ns%d\nns%[1]d %s %s\n", i+1, rrtype, addr)
	}
	return text.String()
}

func (d *draft) find(owner wire.Name, types ...uint16) []dns.RR {
	var found []dns.RR
	for _, rr := range d.records {
		if h := rr.Header(); slices.Contains(types, h.Rrtype) && wire.MustName(h.Name) == owner {
			found = append(found, rr)
		}
	}
	return found
}

// delegation returns the zone's NS records, and the addresses that it holds for them.
func (d *draft) delegation() []dns.RR {
	records := d.find(d.origin, dns.TypeNS)
	for _, rr := range records {
		if ns, ok := rr.(*dns.NS); ok {
			records = append(records, d.find(wire.MustName(ns.Ns), dns.TypeA, dns.TypeAAAA)...)
		}
	}
	return records
}

// delegate gives a zone the cut for a child, unless its text has one.
func (d *draft) delegate(child *draft) {
	if len(d.find(child.origin, dns.TypeNS)) == 0 {
		d.records = append(d.records, child.delegation()...)
	}
	if child.Signing != Unsigned && !child.Island && len(d.find(child.origin, dns.TypeDS)) == 0 {
		d.records = append(d.records, KSK(child.Name).DS())
	}
}

// finish signs the zone and builds it.
func (d *draft) finish() (*zone.Zone, error) {
	if err := d.sign(); err != nil {
		return nil, err
	}
	return zone.New(d.origin, d.records)
}

// File returns the zone as a file, with its defaults and signatures.
func (z Zone) File() (string, error) {
	drafts, err := draftAll([]Zone{z})
	if err != nil {
		return "", err
	}
	err = drafts[0].sign()
	return present(drafts[0].records...), err
}

func present(records ...dns.RR) string {
	var text strings.Builder
	for _, rr := range records {
		fmt.Fprintln(&text, rr)
	}
	return text.String()
}
