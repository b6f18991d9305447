package resolver

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dnssec"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// Flush forgets all that is known of a name, and of the names below it if
// subtree is set. It returns the number of cache entries that went.
func (r *core) Flush(name wire.Name, subtree bool) int {
	chosen := func(other wire.Name) bool { return other == name || subtree && other.Within(name) }
	private.Of(r.iterator).Forget(chosen)

	// Nor may anything be left from which the name's answer could be inferred.
	sources := make(map[wire.Name]bool)
	for above := range name.Lineage() {
		var link wire.Link
		if r.cached(r.now(), above, 0, &link) && link.Kind == wire.NameError {
			sources[above] = true
		}
		if above != name {
			sources[dnssec.Wildcard(above)] = true
		}
	}
	if r.trust != nil {
		r.proofs.forget(func(zone wire.Name) bool { return chosen(zone) || name.Within(zone) })
		for _, zone := range r.trust.zones.Keys() {
			if chosen(zone) {
				r.trust.zones.Remove(zone)
			}
		}
	}
	return private.Of(r.cache).Remove(func(other wire.Name) bool { return chosen(other) || sources[other] })
}

// forgetKeys has the chain of trust to a zone built anew. One that moves often changes its keys, or goes without.
func (r *core) forgetKeys(zone wire.Name) {
	private.Of(r.cache).Drop(zone, dns.TypeDS, dns.TypeDNSKEY)
	r.trust.zones.Remove(zone)
}
