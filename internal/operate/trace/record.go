package trace

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// An entry is an event of the engine or, if that is nil, a ruling of the policy.
type entry struct {
	at     time.Time
	event  observe.Event
	ruling ruling
}

// A ruling is the policy's say about a name.
type ruling struct {
	name  wire.Name
	qtype uint16
	zone  wire.Name // if a local zone answered
	cause ede.Error // if something was blocked or withheld
}

// A recorder keeps entries in the order in which they began.
type recorder struct {
	mu      sync.Mutex
	entries []entry
	pending int           // exchanges that have not ended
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
			r.pending--
			select {
			case r.ended <- struct{}{}:
			default:
			}
			return
		}
	}
	r.entries = append(r.entries, entry{at: time.Now(), event: event})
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
	time.Sleep(time.Millisecond) // for probes that have been launched but not yet sent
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

// watchedPolicy records where a policy applies.
type watchedPolicy struct {
	local    engine.Local
	recorder *recorder
}

func (p watchedPolicy) Answer(name wire.Name, a *engine.Answer) (wire.Name, bool) {
	next, ok := p.local.Answer(name, a)
	if ok {
		p.recorder.rule(ruling{name: name, qtype: a.Type, zone: a.Version.Zone, cause: policyCause(a)})
	}
	return next, ok
}

func (p watchedPolicy) Screen(a *engine.Answer) {
	var name wire.Name
	if n := len(a.Answer); n > 0 {
		name = a.Answer[n-1].Name
	}
	if p.local.Screen(a); name != "" && a.Cause.Reason == ede.Rebinding {
		p.recorder.rule(ruling{name: name, qtype: a.Type, cause: a.Cause})
	}
}

// policyCause returns an answer's cause if the policy is behind it.
func policyCause(a *engine.Answer) ede.Error {
	if a.Cause.Reason == ede.Blocked || a.Cause.Reason == ede.Rebinding {
		return a.Cause
	}
	return ede.Error{}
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
