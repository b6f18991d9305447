package resolver

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/sys/reuse"
	"github.com/resolverd/resolverd/mqtype"
)

// maxJoinedTypes bounds the types that other requests may add to a lookup.
const maxJoinedTypes = 4

// companions are the types that today's stubs ask for side by side.
var companions = [...]uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}

// A lookup is one run of the iterator for one name, with a flight for each type.
// It is the iterator's engine.Caller.
type lookup struct {
	*core
	name       wire.Name
	audience   engine.Audience
	budget     *budget.Budget
	started    time.Time
	first      bool     // whether it is for the name and primary type that the budget's client asked for
	forKeys    bool     // whether the validator began it
	refreshing bool     // whether the cache already has an answer, which is to be replaced
	renewing   []uint16 // cached types to take along as companions

	outdated atomic.Bool // whether its name has been flushed since it began

	// Guarded by the lock of the table.
	flights   []*flight
	announced int  // how many of the flights the iterator knows of
	pending   int  // how many have yet to land
	joinable  bool // whether more types may join

	// Most lookups have one flight, which needs no allocation of its own.
	firstFlight flight
	flightsRoom [1]*flight
	asked       engine.Lookup
}

func (l *lookup) key(qtype uint16) engine.Key {
	return engine.Key{Name: l.name, Type: qtype, Audience: l.audience}
}

func (l *lookup) add(qtype uint16, b *budget.Budget) *flight {
	f := &l.firstFlight
	if l.flights == nil {
		l.flights = l.flightsRoom[:0]
	} else {
		f = new(flight)
	}
	f.lookup, f.qtype, f.budget = l, qtype, b
	l.flights = append(l.flights, f)
	l.pending++
	return f
}

// unannounced returns the types that the iterator has yet to hear of.
func (l *lookup) unannounced() []uint16 {
	var types []uint16
	for _, f := range l.flights[l.announced:] {
		types = append(types, f.qtype)
	}
	l.announced = len(l.flights)
	return types
}

// start enters the lookup in the table, which must be locked, and runs it.
func (l *lookup) start() {
	types := l.unannounced()
	l.started = time.Now()
	l.joinable = !wire.LivesInParent(types[0])
	l.table.byName[l.name] = append(l.table.byName[l.name], l)
	l.table.lookups++
	reuse.Go(func() {
		defer l.observe.Recover(l.abort)
		l.iterator.Run(l.life, l.upstream(&l.asked, l.readShared(types), l.budget, l))
		l.finish()
	})
}

// upstream fills in what to ask of the iterator, and returns it.
//
//go:noinline
func (l *lookup) upstream(asked *engine.Lookup, types []uint16, b *budget.Budget, caller engine.Caller) *engine.Lookup {
	*asked = engine.Lookup{
		Name: l.name, Types: types, Budget: b, Caller: caller,
		Validating: l.validator != nil, CheckingDisabled: l.audience == engine.ForCheckingDisabled,
	}
	if l.validator != nil {
		asked.Anchor, _ = l.validator.AnchorFor(l.name)
	}
	return asked
}

// finish releases the flights that were not delivered. Whoever waits for one asks anew.
func (l *lookup) finish() {
	l.table.Lock()
	defer l.table.Unlock()
	l.joinable = false
	l.release(func(*flight) bool { return true })
}

// abort fails every flight that has yet to land.
func (l *lookup) abort() {
	l.table.Lock()
	defer l.table.Unlock()
	l.joinable = false
	for _, f := range l.flights {
		l.table.land(f, []engine.Link{failure(l.name, f.qtype, observe.ErrPanic)})
	}
}

// Release lets those who wait for the types ask anew, in a lookup that is not held up.
func (l *lookup) Release(types []uint16) bool {
	l.table.Lock()
	defer l.table.Unlock()
	l.release(func(f *flight) bool { return slices.Contains(types, f.qtype) })
	return true
}

func (l *lookup) release(chosen func(*flight) bool) {
	for _, f := range l.flights {
		if !f.delivered && chosen(f) {
			f.delivered = true
			l.table.land(f, nil)
		}
	}
}

// Expect starts the lookups of the keys that validation will ask for.
func (l *lookup) Expect(zone wire.Name) {
	if !l.forKeys {
		l.validator.FetchKeys(zone, l.budget)
	}
}

// Payer has each type paid for by the request that first wanted it, out of that type's share.
func (l *lookup) Payer(qtype uint16) *budget.Budget {
	l.table.Lock()
	defer l.table.Unlock()
	return l.flightFor(qtype).budget
}

// More ends the joining, and claims the companions that nobody has or is fetching.
func (l *lookup) More(merges bool) (wanted, extra []uint16) {
	l.table.Lock()
	defer l.table.Unlock()
	l.joinable = false
	if l.pending == 0 {
		return nil, nil
	}
	wanted = l.unannounced()
	if !merges {
		l.release(func(f *flight) bool { return f.companion })
		return wanted, nil
	}
	for _, qtype := range slices.Concat(l.renewing, l.missingCompanions()) {
		if l.flightFor(qtype) == nil && l.table.find(l.key(qtype)) == nil && mqtype.IsDataType(qtype) {
			l.add(qtype, l.budget.Extra()).companion = true
		}
	}
	l.announced = len(l.flights)
	for _, f := range l.flights {
		if f.companion && !f.delivered {
			extra = append(extra, f.qtype)
		}
	}
	return wanted, extra
}

func (l *lookup) missingCompanions() []uint16 {
	if l.config.NoCompanions || !slices.ContainsFunc(l.flights, func(f *flight) bool { return slices.Contains(companions[:], f.qtype) }) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(companions[:]), func(qtype uint16) bool {
		_, ok := l.cache.Get(l.now(), l.key(qtype), engine.Room{})
		return ok
	})
}

func (l *lookup) flightFor(qtype uint16) *flight {
	if i := slices.IndexFunc(l.flights, func(f *flight) bool { return f.qtype == qtype }); i >= 0 {
		return l.flights[i]
	}
	return nil
}
