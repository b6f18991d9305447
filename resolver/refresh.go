package resolver

import (
	"hash/maphash"
	"slices"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

const (
	// minRefreshedTTL spares the data that is meant to be asked for nearly every time.
	minRefreshedTTL = 5
	// maxRenewed bounds the types that go along with a refresh.
	maxRenewed = 8
)

// expiring reports whether a cached link is in the last tenth of its life.
// One that is asked for even then is popular enough to refresh.
func expiring(link *wire.Link) bool {
	return link.TTL <= max(link.Lifetime/10, 2) && link.Lifetime >= minRefreshedTTL && !link.Failed()
}

// refreshes remembers which cached links have been refreshed, so that each is
// only once however often it is hit. A collision costs one lookup.
type refreshes struct {
	seed maphash.Seed
	seen [4096]atomic.Uint64
}

func (r *refreshes) first(now time.Time, link *wire.Link) bool {
	key := maphash.String(r.seed, string(link.Name)) + uint64(link.Type)
	version := key ^ uint64(now.Unix()+int64(link.TTL))<<32
	slot := &r.seen[key%uint64(len(r.seen))]
	return slot.Load() != version && slot.Swap(version) != version
}

// refresh looks a link up again before it expires. The name's other types go
// along if the server merges them.
func (r *core) refresh(now time.Time, link *wire.Link) {
	if r.config.NoRefresh || !r.refreshes.first(now, link) {
		return
	}
	others := slices.DeleteFunc(private.Of(r.cache).Types(now, link.Name), func(qtype uint16) bool { return qtype == dns.TypeDS })
	to := r.audience
	if link.CheckingDisabled {
		to = wire.ForCheckingDisabled
	}
	r.flights.Lock()
	defer r.flights.Unlock()
	// Refreshing gives way to the lookups that clients wait for.
	if r.flights.find(to, link.Name, link.Type) != nil || r.flights.lookups >= r.config.MaxLookups/2 {
		return
	}
	if l := r.flights.boarding(to, link.Name, link.Type); l != nil {
		l.add(link.Type, l.budget.Extra())
		return
	}
	l := &lookup{core: r, name: link.Name, audience: to, budget: budget.New(time.Now()), refreshing: true, renewing: others[:min(len(others), maxRenewed)]}
	l.add(link.Type, l.budget)
	l.start()
}
