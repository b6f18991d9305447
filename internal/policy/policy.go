// Package policy decides who may ask, which names are answered here and not by
// the DNS, and which addresses from the DNS are withheld.
package policy

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/policy/choices"
	"github.com/resolverd/resolverd/internal/policy/hosts"
	"github.com/resolverd/resolverd/internal/policy/records"
	"github.com/resolverd/resolverd/internal/policy/zone"
)

// Config is what a Policy is made of.
type Config struct {
	Allow      []netip.Prefix
	Deny       []netip.Prefix // see Admits
	Records    records.Layers
	Hosts      hosts.Table
	Zones      []*zone.Zone
	SpecialUse bool
	// Forwarded names the forward and stub zones, which local zones above them do not shadow.
	Forwarded []wire.Name
	// FromRoot names the zones that the public DNS answers, whatever local, forward or stub zone lies above.
	FromRoot []wire.Name
	// ZoneClients has those of the Zones that are only for some clients. Of several with one origin, the narrowest range wins.
	ZoneClients map[*zone.Zone][]netip.Prefix
	// Restricted has those of the Forwarded and FromRoot zones that are refused to all but some clients.
	Restricted map[wire.Name][]netip.Prefix
	// Of the Lists that block a name, the first decides the answer.
	Lists     []List
	Choices   *choices.Book // may be nil
	Rebinding Rebinding

	Designated Designated
}

// A Policy does not change once it is made, though the sources of its lists may.
type Policy struct {
	allow, deny []netip.Prefix
	// Two ranges are nested or apart, so the narrowest that holds a client decides all its lists, records and zones.
	views   map[netip.Prefix]*view
	lengths []int // of the ranges in views, longest first
	others  *view
}

// New returns a Policy.
func New(c Config) (*Policy, error) {
	zoned, err := newLocalDataByRange(c)
	if err != nil {
		return nil, err
	}
	screen := newScreen(c)
	zoneRanges := slices.Collect(maps.Keys(zoned))
	tables := make(map[netip.Prefix]*records.Table) // shared by the views that have the same records
	viewFor := func(clients netip.Prefix) *view {
		layer := c.Records.Narrowest(clients)
		if tables[layer] == nil {
			tables[layer] = c.Records.For(layer)
		}
		return &view{
			local:   zoned[narrowest(zoneRanges, clients)].with(tables[layer]),
			barrier: newBarrier(c, clients), filter: newFilter(c.Lists, clients), choices: c.Choices, screen: screen,
		}
	}
	p := &Policy{allow: c.Allow, deny: c.Deny, views: make(map[netip.Prefix]*view), others: viewFor(netip.Prefix{})}
	ranges := c.Records.Ranges()
	for _, list := range c.Lists {
		ranges = append(ranges, list.Clients...)
	}
	for _, clients := range c.ZoneClients {
		ranges = append(ranges, clients...)
	}
	for _, clients := range c.Restricted {
		ranges = append(ranges, clients...)
	}
	for _, clients := range ranges {
		clients = clients.Masked()
		if p.views[clients] != nil {
			continue
		}
		p.views[clients] = viewFor(clients)
		p.lengths = append(p.lengths, clients.Bits())
	}
	slices.Sort(p.lengths)
	slices.Reverse(p.lengths)
	p.lengths = slices.Compact(p.lengths)
	return p, nil
}

// For returns the policy as it applies to a client, and whether that may ask at all.
func (p *Policy) For(client *engine.Client) (engine.Policy, bool) {
	addr := client.Addr.Addr()
	return p.viewOf(addr), Admits(p.allow, p.deny, addr)
}

func (p *Policy) viewOf(client netip.Addr) *view {
	for _, bits := range p.lengths {
		if clients, err := client.Prefix(bits); err == nil {
			if v := p.views[clients]; v != nil {
				return v
			}
		}
	}
	return p.others
}

// A view is the policy as it applies to some clients.
type view struct {
	local   *localData
	barrier *barrier // nil if no zone is refused to them
	filter  filter
	choices *choices.Book
	screen  *screen // nil without rebinding protection
}

// Answer implements engine.Policy.
func (v *view) Answer(client *engine.Client, name wire.Name, a *engine.Answer) (wire.Name, engine.Verdict) {
	aliased := len(a.Answer) > 0
	if next, ok := v.local.answer(client, name, a); ok {
		if aliased && next == "" {
			v.screenChain(name, a) // a public alias may lead to a local address
		}
		if v.barrier != nil && next == "" {
			v.barrier.screenLocal(a, v.local)
		}
		return next, engine.Rewrite
	}
	if v.barrier != nil && v.barrier.bars(name, a.Type) {
		a.Refuse(dns.RcodeRefused, errRestricted)
		return "", engine.Rewrite
	}
	rule := v.blocking(client, name, a)
	if rule == nil {
		return "", engine.Pass
	}
	rule.block(name, a)
	v.local.keepAncestor(name, a)
	return "", engine.Rewrite
}

// Screen implements engine.Policy.
func (v *view) Screen(_ *engine.Client, name wire.Name, a *engine.Answer) (wire.Name, engine.Verdict) {
	concealed := v.barrier != nil && v.barrier.screen(name, a, v.local)
	verdict := v.screenChain(name, a)
	if concealed {
		verdict = engine.Rewrite
	}
	return "", verdict
}

// screenChain is the part of Screen that also holds for a chain that ends in local data.
func (v *view) screenChain(name wire.Name, a *engine.Answer) engine.Verdict {
	verdict := engine.Pass
	if a.Rcode == dns.RcodeNameError && v.local.records.Encloses(name) {
		// The DNS would deny the records below too (RFC 8020). Its proofs go with its denial.
		a.Rcode, a.Authority, verdict = dns.RcodeSuccess, a.Authority[:0], engine.Rewrite
		deny(name, a)
	}
	if v.screen != nil && v.screen.objectsTo(a, v.local) {
		v.screen.apply(a)
		verdict = engine.Rewrite
	}
	return verdict
}
