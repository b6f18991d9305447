package trace

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/engine/observe"
)

// An entry is an event of the engine or, if that is nil, a ruling of the policy.
type entry struct {
	at     time.Time
	event  observe.Event
	ruling ruling
}

// A recorder keeps entries in the order in which they began.
type recorder struct {
	mu      sync.Mutex
	entries []entry
	pending int           // exchanges and probes that have not ended
	ended   chan struct{} // signalled when one does
}

func newRecorder() *recorder { return &recorder{ended: make(chan struct{}, 1)} }

func (r *recorder) observe(event observe.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch e := event.(type) {
	case observe.Sent:
		r.pending++
	case observe.Exchanged:
		if i := slices.IndexFunc(r.entries, func(old entry) bool { return old.began(&e) }); i >= 0 {
			r.entries[i].event = e
			r.endOne()
			return
		}
	}
	r.entries = append(r.entries, entry{at: time.Now(), event: event})
}

// expect has finish wait for a probe that is yet to be sent. It is an observe.Watch's Background.
func (r *recorder) expect() (done func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending++
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.endOne()
	}
}

// endOne needs the lock.
func (r *recorder) endOne() {
	r.pending--
	select {
	case r.ended <- struct{}{}:
	default: // a signal is already waiting
	}
}

func (e *entry) began(x *observe.Exchanged) bool {
	sent, ok := e.event.(observe.Sent)
	return ok && sent.Start.Equal(x.Start) && sent.Server == x.Server && sent.Name == x.Name && sent.Type == x.Type && sent.Purpose == x.Purpose
}

// rule notes a ruling once, however often the engine asks for it.
func (r *recorder) rule(ruled ruling) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.ContainsFunc(r.entries, func(e entry) bool { return e.ruling == ruled }) {
		r.entries = append(r.entries, entry{at: time.Now(), ruling: ruled})
	}
}

// finish waits briefly for the exchanges under way, and returns the entries.
// An exchange that is still unanswered stays a Sent, with the time that it was given as its RTT.
func (r *recorder) finish(ctx context.Context) []entry {
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.pending > 0 && ctx.Err() == nil {
		r.mu.Unlock()
		select {
		case <-r.ended:
		case <-ctx.Done():
		}
		r.mu.Lock()
	}
	entries := slices.Clone(r.entries)
	for i := range entries {
		if sent, ok := entries[i].event.(observe.Sent); ok {
			sent.RTT, sent.Result = time.Since(sent.Start), observe.TimedOut
			entries[i].event = sent
		}
	}
	return entries
}

// exchange returns the entry's exchange, whether or not it has ended.
func (e *entry) exchange() (observe.Exchanged, bool) {
	if sent, ok := e.event.(observe.Sent); ok {
		return sent.Exchanged, true
	}
	x, ok := e.event.(observe.Exchanged)
	return x, ok
}

// eventsOf returns the events of one type.
func eventsOf[E observe.Event](entries []entry) (events []E) {
	for _, entry := range entries {
		if e, ok := entry.event.(E); ok {
			events = append(events, e)
		}
	}
	return events
}
