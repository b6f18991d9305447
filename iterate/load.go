package iterate

import (
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/reuse"
)

const (
	// maxZoneQuestions bounds the questions under way to the servers of one zone.
	maxZoneQuestions = 512
	// A zone that has answered none of its questions for stallTime gets only
	// maxStalledQuestions, so that its dead servers cannot take up every lookup.
	maxStalledQuestions = 64
	stallTime           = time.Second

	// maxExchanges bounds the exchanges under way, and so the sockets.
	maxExchanges = 4096
)

var errSockets error = ede.SocketLimit.Errorf("too many upstream queries are under way")

// A load is the questions that are under way to one zone.
type load struct {
	mu       sync.Mutex
	count    int
	progress time.Time
}

// admit counts a question, unless the zone has too many. Forwarders may be sent all that they keep up with.
func (d *delegation) admit(now time.Time) error {
	l := &d.load
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.count == 0:
		l.progress = now
	case l.count >= maxZoneQuestions && !d.forward, l.count >= maxStalledQuestions && now.Sub(l.progress) > stallTime:
		return ede.ZoneLimit.Errorf("too many queries are waiting for the servers of %s", d.zone)
	}
	l.count++
	return nil
}

// discharge ends a question that was admitted.
func (d *delegation) discharge(answered bool, now time.Time) {
	l := &d.load
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.count--; answered {
		l.progress = now
	}
}

// launch runs an exchange on a goroutine of its own, unless too many are under way.
func (it *core) launch(exchange, failed func()) error {
	if it.exchanges.Add(1) > maxExchanges {
		it.exchanges.Add(-1)
		return errSockets
	}
	reuse.Go(func() {
		defer it.exchanges.Add(-1)
		defer it.observe.Recover(failed)
		exchange()
	})
	return nil
}
