package resolver

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/reuse"
	"github.com/resolverd/resolverd/internal/wire"
	"github.com/resolverd/resolverd/mqtype"
)

// maxSeats bounds the types that other requests may add to a lookup, which is paid for by one budget.
const maxSeats = 4

// companions are the types that today's stubs ask for side by side.
var companions = [...]uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}

// A lookup is one run of the iterator for one name, with a flight for each type.
// It is the iterator's wire.Caller.
type lookup struct {
	*core
	name       wire.Name
	audience   wire.Audience
	budget     *budget.Budget
	started    time.Time
	first      bool     // whether it is for the name that the budget's client asked for
	refreshing bool     // whether the cache already has an answer, which is to be replaced
	renewing   []uint16 // cached types to take along as companions

	// Guarded by the lock of the flights.
	seats    []*flight
	told     int  // how many of the seats the iterator knows of
	aloft    int  // how many have yet to land
	boarding bool // whether more types may join
}

func (l *lookup) add(qtype uint16, b *budget.Budget) *flight {
	f := &flight{lookup: l, qtype: qtype, budget: b}
	l.seats = append(l.seats, f)
	l.aloft++
	return f
}

// untold returns the types that the iterator has yet to hear of.
func (l *lookup) untold() []uint16 {
	var types []uint16
	for _, f := range l.seats[l.told:] {
		types = append(types, f.qtype)
	}
	l.told = len(l.seats)
	return types
}

// start enters the lookup in the table, which must be locked, and runs it.
func (l *lookup) start() {
	types := l.untold()
	l.started = time.Now()
	l.boarding = types[0] != dns.TypeDS
	l.flights.byName[l.name] = append(l.flights.byName[l.name], l)
	l.flights.lookups++
	reuse.Go(func() {
		defer l.observe.Recover(l.abort)
		private.Of(l.iterator).Run(l.life, l.upstream(l.borrow(types), l.budget, l))
		l.finish()
	})
}

// upstream returns what to ask of the iterator.
func (l *lookup) upstream(types []uint16, b *budget.Budget, caller wire.Caller) *wire.Lookup {
	asked := &wire.Lookup{
		Name: l.name, Types: types, Budget: b, Caller: caller,
		Validating: l.trust != nil, CheckingDisabled: l.audience == wire.ForCheckingDisabled,
	}
	if l.trust != nil {
		if anchor, ok := l.trust.anchorFor(l.name); ok {
			asked.Anchor = anchor
		}
	}
	return asked
}

// finish releases the flights that were not delivered. Whoever waits for one asks anew.
func (l *lookup) finish() {
	l.flights.Lock()
	defer l.flights.Unlock()
	l.boarding = false
	l.release(func(*flight) bool { return true })
}

// abort fails every flight that has yet to land.
func (l *lookup) abort() {
	l.flights.Lock()
	defer l.flights.Unlock()
	l.boarding = false
	for _, f := range l.seats {
		l.flights.land(f, []wire.Link{failure(l.name, f.qtype, observe.ErrPanic)})
	}
}

// Release lets those who wait for the types ask anew, in a lookup that is not held up.
func (l *lookup) Release(types []uint16) bool {
	l.flights.Lock()
	defer l.flights.Unlock()
	l.release(func(f *flight) bool { return slices.Contains(types, f.qtype) })
	return true
}

func (l *lookup) release(chosen func(*flight) bool) {
	for _, f := range l.seats {
		if !f.delivered && chosen(f) {
			f.delivered = true
			l.flights.land(f, nil)
		}
	}
}

// More closes the boarding, and claims the companions that nobody has or is fetching.
func (l *lookup) More(merges bool) (wanted, extra []uint16) {
	l.flights.Lock()
	defer l.flights.Unlock()
	if l.boarding = false; l.aloft == 0 {
		return nil, nil
	}
	wanted = l.untold()
	if !merges {
		l.release(func(f *flight) bool { return f.companion })
		return wanted, nil
	}
	for _, qtype := range slices.Concat(l.renewing, l.missingCompanions()) {
		if l.seat(qtype) == nil && l.flights.find(l.audience, l.name, qtype) == nil && mqtype.IsDataType(qtype) {
			l.add(qtype, l.budget.Extra()).companion = true
		}
	}
	l.told = len(l.seats)
	for _, f := range l.seats {
		if f.companion && !f.delivered {
			extra = append(extra, f.qtype)
		}
	}
	return wanted, extra
}

func (l *lookup) missingCompanions() []uint16 {
	if l.config.NoCompanions || !slices.ContainsFunc(l.seats, func(f *flight) bool { return slices.Contains(companions[:], f.qtype) }) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(companions[:]), func(qtype uint16) bool {
		var link wire.Link
		return l.cachedFor(l.now(), l.audience, l.name, qtype, &link)
	})
}

func (l *lookup) seat(qtype uint16) *flight {
	if i := slices.IndexFunc(l.seats, func(f *flight) bool { return f.qtype == qtype }); i >= 0 {
		return l.seats[i]
	}
	return nil
}
