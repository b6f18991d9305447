package iterate

import (
	"container/list"
	"sync"
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/sys/reuse"
)

const (
	// maxZoneQuestions bounds the questions under way to the servers of one zone.
	maxZoneQuestions = 512
	// A zone that has answered none of its questions for stallTime gets only
	// maxStalledQuestions, so that its dead servers cannot take up every lookup.
	maxStalledQuestions = 64
	stallTime           = 2500 * time.Millisecond
	// At either limit a new question displaces the oldest, once that has had minQuestionTime.
	// So the names that a zone drops cannot keep out those that it would answer.
	minQuestionTime = time.Second

	// maxExchanges bounds the exchanges under way, and so the sockets. Resends may take half, and speculation a quarter.
	maxExchanges = 4096
)

var errSockets error = ede.SocketLimit.Errorf("too many upstream queries are under way")

// A load is the questions that are under way to one zone.
type load struct {
	mu        sync.Mutex
	tickets   list.List // the oldest first
	busySince time.Time
	answered  time.Time // the last question that was
}

// A ticket is the place of one question in a load.
type ticket struct {
	place     *list.Element // nil if it has none
	since     time.Time
	displaced atomic.Bool
}

// admit counts a question, unless the zone has too many.
// A forwarder stands for many zones, so it has no limit of its own.
func (d *delegation) admit(t *ticket, now time.Time) error {
	if d.forward {
		return nil
	}
	l := &d.load
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.tickets.Len() == 0 {
		l.busySince = now
	}
	stalled := now.Sub(later(l.busySince, l.answered)) > stallTime
	for l.tickets.Len() >= maxZoneQuestions || (stalled && l.tickets.Len() >= maxStalledQuestions) {
		oldest := l.tickets.Front().Value.(*ticket)
		if now.Sub(oldest.since) < minQuestionTime {
			break
		}
		l.remove(oldest)
		oldest.displaced.Store(true)
	}
	if l.tickets.Len() >= maxZoneQuestions {
		return d.overloaded()
	}
	t.place, t.since = l.tickets.PushBack(t), now
	return nil
}

func (d *delegation) overloaded() error {
	return ede.ZoneLimit.Errorf("too many queries are waiting for the servers of %s", d.zone)
}

// discharge ends a question that was admitted.
func (d *delegation) discharge(t *ticket, answered bool, now time.Time) {
	if d.forward {
		return
	}
	l := &d.load
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remove(t)
	if answered {
		l.answered = now
	}
}

func (l *load) remove(t *ticket) {
	if t.place != nil {
		l.tickets.Remove(t.place)
		t.place = nil
	}
}

// answeredSince reports whether the zone's servers have answered any question after a time.
func (d *delegation) answeredSince(t time.Time) bool {
	d.load.mu.Lock()
	defer d.load.mu.Unlock()
	return d.load.answered.After(t)
}

func (it *core) socketsToSpare() bool { return it.exchanges.Load() < maxExchanges/2 }

// speculates reports whether queries may be sent only to save time.
func (it *core) speculates() bool {
	return it.exchanges.Load() < maxExchanges/4 && (it.watch == nil || !it.watch.OneAtATime)
}

// admitExchange counts an exchange as under way, unless too many are.
func (it *core) admitExchange() error {
	if it.exchanges.Add(1) > maxExchanges {
		it.exchanges.Add(-1)
		return errSockets
	}
	return nil
}

// launch runs an exchange that has been admitted on a goroutine of its own.
func (it *core) launch(exchange, failed func()) {
	reuse.Go(func() {
		defer it.exchanges.Add(-1)
		defer it.observe.Recover(failed)
		exchange()
	})
}
