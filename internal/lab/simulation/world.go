package simulation

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// A world is the zones and their servers. Names are in lower case, with the final dot.
type world struct {
	zones      []*zone   // the root first, and parents before children
	hosts      []*host   // forwarders included
	providers  [][]*host // the hosts that fail together
	forwarders []*host
	forwarded  *zone // whose names go to the forwarders; nil if none do
}

// A host is one address of a name server or a forwarder.
type host struct {
	name    string // as in NS records; empty for a forwarder
	addr    netip.Addr
	rtt     time.Duration
	mqtype  bool
	cookies cookieUse
}

func (h *host) forwards() bool { return h.name == "" }

func (h *host) addressType() uint16 {
	if h.addr.Is4() {
		return dns.TypeA
	}
	return dns.TypeAAAA
}

type cookieUse uint8

const (
	ignoresCookies cookieUse = iota
	givesCookies
	demandsCookies // says BADCOOKIE over UDP to a client cookie that comes alone
)

// A zone is one zone over the whole of a run.
type zone struct {
	name     string
	parent   *zone
	hosts    []*host
	signing  hierarchy.Signing
	island   bool // signed, but without a DS
	hasty    bool // its signatures expire within seconds
	content  bool // it has the names that clients ask for
	editions []*edition

	ttl, negativeTTL uint32
	delegations      []dns.RR // the NS records and glue of its children
}

// chained reports whether DS records lead from the root to the zone.
func (z *zone) chained() bool {
	return z.signing != hierarchy.Unsigned && !z.island && (z.parent == nil || z.parent.chained())
}

// at returns the edition that is served at a moment.
func (z *zone) at(moment time.Duration) *edition {
	return z.editions[slices.IndexFunc(z.editions, func(e *edition) bool { return moment < e.until })]
}

// add puts records in every edition.
func (z *zone) add(records ...dns.RR) {
	for _, e := range z.editions {
		e.add(records...)
	}
}

// add gives a zone its apex, in an edition for each change, and has its parent delegate it.
func (w *world) add(z *zone, changes ...time.Duration) {
	var from time.Duration
	for i, until := range append(changes, forever) {
		e := &edition{origin: z.name, from: from, until: until, nodes: make(map[string][]dns.RR)}
		e.add(soaRecord(z, i+1))
		z.editions, from = append(z.editions, e), until
	}
	servers := slices.Concat(nsRecords(z), glueRecords(z))
	z.add(servers...)
	if z.signing != hierarchy.Unsigned {
		z.add(keyRecords(z)...)
	}
	if z.name != "." {
		z.parent = w.zoneOf(z.name, dns.TypeDS)
		z.parent.delegate(z, servers)
	}
	w.zones = append(w.zones, z)
}

func (z *zone) delegate(child *zone, servers []dns.RR) {
	z.delegations = append(z.delegations, servers...)
	for _, e := range z.editions {
		e.create(child.name)
	}
	if z.signing != hierarchy.Unsigned && child.signing != hierarchy.Unsigned && !child.island {
		z.add(dsRecord(child))
	}
}

// zoneOf returns the zone that is the authority for a question.
func (w *world) zoneOf(name string, qtype uint16) *zone {
	closest := w.zones[0]
	for _, z := range w.zones {
		if within(name, z.name) && (qtype != dns.TypeDS || name != z.name) {
			closest = z
		}
	}
	return closest
}

// aliasesFrom returns a name and all that its aliases lead to, in any edition.
func (w *world) aliasesFrom(name string, qtype uint16) []string {
	names := []string{name}
	for i := 0; i < len(names) && qtype != dns.TypeCNAME; i++ {
		for _, e := range w.zoneOf(names[i], qtype).editions {
			target := e.lookup(names[i], qtype).target()
			if target != "" && !slices.Contains(names, target) {
				names = append(names, target)
			}
		}
	}
	return names
}

func within(name, ancestor string) bool {
	rest, ok := strings.CutSuffix(name, ancestor)
	return ancestor == "." || (ok && (rest == "" || strings.HasSuffix(rest, ".")))
}

func parentOf(name string) string {
	if _, rest, _ := strings.Cut(name, "."); rest != "" {
		return rest
	}
	return "."
}

// under puts labels before a name. "@" stands for none.
func under(labels, name string) string {
	if labels == "@" {
		return name
	}
	return labels + "." + strings.TrimPrefix(name, ".")
}
