package resolver

import (
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/engine"
)

// keep caches a link that this resolver has found out, and offers it to its peers.
func (r *core) keep(now time.Time, link *engine.Link) {
	r.cache.Put(now, link)
	if r.shared != nil && !link.Failed() && link.TTL > 0 && !link.CheckingDisabled {
		r.shared.Put(now, link)
	}
}

// readShared lands the flights that the shared cache can answer, in one round trip,
// and returns the types that are left to look up.
func (l *lookup) readShared(types []uint16) []uint16 {
	if l.shared == nil {
		return types
	}
	wanted := slices.Concat(types, companions[:])
	slices.Sort(wanted)
	links := l.shared.Get(l.life, l.name, slices.Compact(wanted))
	now := l.now()
	// All are judged before any is cached, so that an older one cannot keep out a newer.
	links = slices.DeleteFunc(links, func(link engine.Link) bool { return !l.gainsFrom(now, &link) })
	for i := range links {
		l.cache.Put(now, &links[i])
	}

	l.table.Lock()
	defer l.table.Unlock()
	left := slices.DeleteFunc(append(types, l.unannounced()...), func(qtype uint16) bool {
		link, ok := l.cache.Get(now, l.key(qtype), engine.Room{})
		// A refresh is not served by the very data that it is to replace.
		if !ok || (l.refreshing && expiring(&link)) {
			return false
		}
		f := l.flightFor(qtype)
		f.delivered = true
		l.table.land(f, []engine.Link{link})
		return true
	})
	l.joinable = l.joinable && len(left) > 0
	return left
}

// gainsFrom reports whether a peer's link is worth caching. It must not displace data that
// lasts longer, nor pass for a renewal because the cache counts its life from now.
// One of another kind may last longer and yet be older, as a name error often is.
func (l *lookup) gainsFrom(now time.Time, link *engine.Link) bool {
	held, ok := l.cached(now, link.Name, link.Type)
	if !ok || held.Failed() {
		return true
	}
	return link.Kind == held.Kind && link.TTL > held.TTL && !expiring(link)
}
