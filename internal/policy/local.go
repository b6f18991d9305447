package policy

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/policy/hosts"
	"github.com/resolverd/resolverd/internal/policy/zone"
)

// localData is the names that are answered without the DNS.
type localData struct {
	hosts     hosts.Table
	zones     *zone.Set
	forwarded []wire.Name
	discovery *discovery // may be nil
}

func newLocalData(c Config) (*localData, error) {
	zones := slices.Clone(c.Zones)
	if c.SpecialUse {
		// Whatever the operator serves or forwards by name takes the place of a built-in zone.
		claimed := slices.Clone(c.Forwarded)
		for _, z := range c.Zones {
			claimed = append(claimed, z.Origin())
		}
		for _, builtIn := range zone.SpecialUse() {
			if !slices.ContainsFunc(claimed, func(name wire.Name) bool { return name != wire.Root && builtIn.Origin().Within(name) }) {
				zones = append(zones, builtIn)
			}
		}
	}
	set, err := zone.NewSet(zones...)
	return &localData{hosts: c.Hosts, zones: set, forwarded: c.Forwarded, discovery: newDiscovery(c)}, err
}

// answer adds one link, if the name is local. Hosts come first, but leave a zone what makes it one.
func (l *localData) answer(name wire.Name, a *engine.Answer) (wire.Name, bool) {
	z, sets := l.zoneOf(name, a.Type), l.hosts.Find(name)
	switch {
	case sets != nil && (z == nil || z.Origin() != name || !definesZone(a.Type)):
		answerHost(sets, a)
		return "", true
	case l.discovery.covers(name) && (z == nil || (z.Origin() != name && z.Origin() != resolverArpa)):
		l.discovery.answer(name, a) // unless the operator has a zone for just that
		return "", true
	case z == nil:
		return "", false
	}
	first := len(a.Answer) == 0
	next, authoritative := z.Answer(name, a)
	if first { // AA and ZONEVERSION speak of the name in the question
		a.Authoritative, a.Version = authoritative, engine.ZoneVersion{Zone: z.Origin(), Serial: z.Serial()}
	}
	l.keepAncestor(name, a)
	return next, true
}

func definesZone(qtype uint16) bool {
	return qtype == dns.TypeSOA || qtype == dns.TypeNS || qtype == dns.TypeDNSKEY || qtype == dns.TypeDS
}

func answerHost(sets []wire.RRset, a *engine.Answer) {
	if len(a.Answer) == 0 {
		a.Authoritative = true
	}
	for _, set := range sets {
		if set.Type == a.Type || a.Type == dns.TypeANY { // which one set answers (RFC 8482 §4.1)
			a.Answer = append(a.Answer, set)
			return
		}
	}
	deny(sets[0].Name, a)
}

// keepAncestor turns NXDOMAIN into NODATA above a name in the hosts, which it would deny too (RFC 8020).
func (l *localData) keepAncestor(name wire.Name, a *engine.Answer) {
	if a.Rcode == dns.RcodeNameError && l.hosts.Encloses(name) {
		a.Rcode = dns.RcodeSuccess
	}
}

// holds reports whether the addresses and aliases of a name are local.
func (l *localData) holds(name wire.Name) bool {
	return l.hosts.Find(name) != nil || l.zoneOf(name, dns.TypeA) != nil
}

func (l *localData) zoneOf(name wire.Name, qtype uint16) *zone.Zone {
	if z := l.zones.Find(name, qtype); z != nil && !l.forwards(name, qtype, z) {
		return z
	}
	return nil
}

// forwards reports whether a forward or stub zone lies between a local zone and a name in it.
func (l *localData) forwards(name wire.Name, qtype uint16, z *zone.Zone) bool {
	home := wire.HomeOf(name, qtype)
	return slices.ContainsFunc(l.forwarded, func(cut wire.Name) bool { return home.Within(cut) && cut.Below(z.Origin()) })
}
