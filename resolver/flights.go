package resolver

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// maxWaiters bounds the requests that wait for one flight.
const maxWaiters = 1024

// aheadGrace is how late a request may join a flight that was begun ahead, and still take its failure for its own.
const aheadGrace = time.Second

var (
	errWaiters = ede.WaiterLimit.Errorf("too many clients are waiting for this answer")
	errLookups = ede.LookupLimit.Errorf("too many lookups are under way")
)

// A flightTable is a singleflight for (name, type) in which one lookup can carry several keys.
//
// singleflight.Group cannot claim several keys at once, nor tell a caller which
// of them it now owns, and one exchange for a set of types needs both.
type flightTable struct {
	sync.Mutex
	byName  map[wire.Name][]*lookup
	lookups int
}

// A flight is one type of a lookup, and all who wait for it.
type flight struct {
	lookup    *lookup
	qtype     uint16
	budget    *budget.Budget // pays for its validation
	waiters   []chan<- struct{}
	companion bool // fetched only if that costs no exchange
	ahead     bool // begun in case it is needed, and nobody came to wait for it soon after
	delivered bool // by the iterator, or released

	landed atomic.Bool
	links  []engine.Link // once landed; none if the type was not fetched after all
}

// join finds each gap a flight: one under way, a place in a lookup that has not
// yet shown the name to a server, or a new lookup. The gaps are all at one name.
//
//go:noinline
func (q *request) join(now time.Time, gaps []*chase) {
	q.table.Lock()
	defer q.table.Unlock()
	var fresh *lookup
	for _, c := range gaps {
		key := engine.Key{Name: c.name, Type: c.answer.Type, Audience: q.audienceOf(&q.Request, c.name)}
		if f := q.table.find(key); f != nil {
			q.await(c, f)
			continue
		}
		if link, ok := q.cache.Get(now, key, engine.Room{}); ok { // a flight landed just now
			c.inHand = []engine.Link{link}
			continue
		}
		l := cmp.Or(fresh, q.table.joinable(key))
		if l == nil && q.table.lookups >= q.config.MaxLookups && !q.essential {
			c.inHand = []engine.Link{failure(key.Name, key.Type, errLookups)}
			continue
		}
		if l == nil {
			fresh = &lookup{core: q.core, name: key.Name, audience: key.Audience, budget: c.budget, forKeys: q.essential}
			fresh.first = key.Name == q.Name && c.budget == q.budget && !q.essential
			l = fresh
		}
		q.await(c, l.add(key.Type, c.budget))
	}
	if fresh != nil {
		fresh.start()
	}
}

// await makes a chase wait for a flight, unless too many do. The table must be locked.
func (q *request) await(c *chase, f *flight) {
	if len(f.waiters) >= maxWaiters {
		c.inHand = []engine.Link{failure(c.name, f.qtype, errWaiters)}
		return
	}
	c.flight, c.since, f.waiters = f, time.Now(), append(f.waiters, q.wake)
	if f.ahead && c.since.Sub(f.lookup.started) < aheadGrace {
		f.ahead = false
	}
}

// hasRoomToSpeculate reports whether the load allows lookups that may never be needed. The table must be locked.
func (t *flightTable) hasRoomToSpeculate(maxLookups int) bool { return t.lookups < maxLookups/4 }

// find returns the flight for a key that has yet to land.
func (t *flightTable) find(key engine.Key) *flight {
	for _, l := range t.byName[key.Name] {
		for _, f := range l.flights {
			if f.qtype == key.Type && l.audience == key.Audience && !f.landed.Load() {
				return f
			}
		}
	}
	return nil
}

// joinable returns a lookup that can still take the type along, which one for the parent's servers cannot.
func (t *flightTable) joinable(key engine.Key) *lookup {
	for _, l := range t.byName[key.Name] {
		if l.joinable && l.audience == key.Audience && !wire.LivesInParent(key.Type) && len(l.flights) < maxJoinedTypes {
			return l
		}
	}
	return nil
}

// land ends a flight. The table must be locked.
func (t *flightTable) land(f *flight, links []engine.Link) {
	if f.landed.Load() {
		return // it was released, and delivered all the same
	}
	f.links = links
	f.landed.Store(true)
	for _, wake := range f.waiters {
		select {
		case wake <- struct{}{}:
		default: // it has a signal waiting already
		}
	}
	l := f.lookup
	l.pending--
	if l.pending > 0 {
		return
	}
	t.lookups--
	if others := slices.DeleteFunc(t.byName[l.name], func(other *lookup) bool { return other == l }); len(others) > 0 {
		t.byName[l.name] = others
	} else {
		delete(t.byName, l.name)
	}
}
