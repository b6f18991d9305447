package resolver

import (
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// keep caches a link that this resolver has found out, and offers it to its peers.
func (r *core) keep(now time.Time, link *wire.Link) {
	private.Of(r.cache).Put(now, link)
	if r.shared != nil && !link.Failed() && link.TTL > 0 && !link.CheckingDisabled {
		r.shared.Put(now, link)
	}
}

// borrow lands the flights that the shared cache can answer, in one round trip,
// and returns the types that are left to look up.
func (l *lookup) borrow(types []uint16) []uint16 {
	if l.shared == nil {
		return types
	}
	wanted := slices.Concat(types, companions[:])
	slices.Sort(wanted)
	links := l.shared.Get(l.life, l.name, slices.Compact(wanted))
	now := l.now()
	// All are judged before any is cached, so that an older one cannot keep out a newer.
	links = slices.DeleteFunc(links, func(link wire.Link) bool { return !l.gainsFrom(now, &link) })
	for i := range links {
		private.Of(l.cache).Put(now, &links[i])
	}

	l.flights.Lock()
	defer l.flights.Unlock()
	left := slices.DeleteFunc(append(types, l.untold()...), func(qtype uint16) bool {
		var link wire.Link
		// A refresh is not served by the very data that it is to replace.
		if !l.cachedFor(now, l.audience, l.name, qtype, &link) || l.refreshing && expiring(&link) {
			return false
		}
		f := l.seat(qtype)
		f.delivered = true
		l.flights.land(f, []wire.Link{link})
		return true
	})
	l.boarding = l.boarding && len(left) > 0
	return left
}

// gainsFrom reports whether a peer's link is worth caching. It must not displace data that
// lasts longer, nor pass for a renewal because the cache counts its life from now.
// One of another kind may last longer and yet be older, as a name error often is.
func (l *lookup) gainsFrom(now time.Time, link *wire.Link) bool {
	var held wire.Link
	if !l.cached(now, link.Name, link.Type, &held) || held.Failed() {
		return true
	}
	return link.Kind == held.Kind && link.TTL > held.TTL && !expiring(link)
}
