package resolver

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/wire"
)

// maxWaiters bounds the requests that wait for one flight.
const maxWaiters = 1024

var (
	errWaiters = ede.WaiterLimit.Errorf("too many clients are waiting for this answer")
	errLookups = ede.LookupLimit.Errorf("too many lookups are under way")
)

// flights is a singleflight for (name, type) in which one lookup can carry several keys.
//
// singleflight.Group cannot claim several keys at once, nor tell a caller which
// of them it now owns, and one exchange for a set of types needs both.
type flights struct {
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
	delivered bool // by the iterator, or released

	landed atomic.Bool
	links  []wire.Link // once landed; none if the type was not fetched after all
}

// join finds each gap a flight: one under way, a seat on a lookup that has not
// yet shown the name to a server, or a new lookup. The gaps are all at one name.
func (q *request) join(now time.Time, gaps []*chase) {
	name := gaps[0].name
	to := q.audienceOf(&q.Request, name)
	q.flights.Lock()
	defer q.flights.Unlock()

	var fresh *lookup
	for _, c := range gaps {
		qtype := c.answer.Type
		f, boarding := q.flights.find(to, name, qtype), q.flights.boarding(to, name, qtype)
		var link wire.Link
		switch {
		case f != nil && len(f.waiters) >= maxWaiters:
			link = failure(name, qtype, errWaiters)
		case f != nil:
		case q.cachedFor(now, to, name, qtype, &link): // a flight landed just now
		case fresh != nil:
			f = fresh.add(qtype, c.budget)
		case boarding != nil:
			f = boarding.add(qtype, c.budget)
		case q.flights.lookups >= q.config.MaxLookups && !q.essential:
			link = failure(name, qtype, errLookups)
		default:
			fresh = &lookup{core: q.core, name: name, audience: to, budget: q.budget, first: name == q.Name && !q.essential}
			f = fresh.add(qtype, c.budget)
		}
		if f == nil || link.Failed() {
			c.inHand = []wire.Link{link}
		} else {
			c.flight, c.since, f.waiters = f, time.Now(), append(f.waiters, q.wake)
		}
	}
	if fresh != nil {
		fresh.start()
	}
}

// find returns the flight for a name and type that has yet to land.
func (t *flights) find(to wire.Audience, name wire.Name, qtype uint16) *flight {
	for _, l := range t.byName[name] {
		for _, f := range l.seats {
			if f.qtype == qtype && l.audience == to && !f.landed.Load() {
				return f
			}
		}
	}
	return nil
}

// boarding returns a lookup that can still take the type along. DS goes to other servers.
func (t *flights) boarding(to wire.Audience, name wire.Name, qtype uint16) *lookup {
	for _, l := range t.byName[name] {
		if l.boarding && l.audience == to && qtype != dns.TypeDS && len(l.seats) < maxSeats {
			return l
		}
	}
	return nil
}

// land ends a flight. The table must be locked.
func (t *flights) land(f *flight, links []wire.Link) {
	if f.landed.Load() {
		return // it was released, and delivered all the same
	}
	f.links = links
	f.landed.Store(true)
	for _, wake := range f.waiters {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
	l := f.lookup
	if l.aloft--; l.aloft > 0 {
		return
	}
	t.lookups--
	if others := slices.DeleteFunc(t.byName[l.name], func(other *lookup) bool { return other == l }); len(others) > 0 {
		t.byName[l.name] = others
	} else {
		delete(t.byName, l.name)
	}
}
