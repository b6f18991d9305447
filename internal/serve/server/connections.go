package server

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

// A connection is of any transport that has them.
type connection interface {
	// serve returns when the connection is closed, which it hastens once ctx ends.
	serve(ctx context.Context)
	// cut closes the connection without waiting for the client.
	cut()
	host() netip.Addr
	waiting() bool // for an answer
	repliedAt() time.Time
}

// A replyClock knows when a connection last replied, or else when it opened.
type replyClock struct {
	opened time.Time
	last   atomic.Int64 // a time.Duration since opened
}

func (c *replyClock) replied(now time.Time) { c.last.Store(int64(now.Sub(c.opened))) }

func (c *replyClock) repliedAt() time.Time { return c.opened.Add(time.Duration(c.last.Load())) }

func idler(c, other connection) bool {
	if waiting := other.waiting(); waiting != c.waiting() {
		return waiting
	}
	return c.repliedAt().Before(other.repliedAt())
}

// A connectionSet is the open connections of a server, bounded in number.
type connectionSet struct {
	limit, hostLimit int
	serving          sync.WaitGroup

	mu   sync.Mutex
	open map[connection]netip.Addr // with the host of each
	held Tally
}

// start serves a connection on a goroutine of its own.
func (set *connectionSet) start(ctx context.Context, c connection) {
	if evicted := set.add(c); evicted != nil {
		evicted.cut()
	}
	set.serving.Go(func() {
		c.serve(ctx)
		set.mu.Lock()
		defer set.mu.Unlock()
		set.remove(c)
	})
}

// add makes room at the cost of another connection, so that
// holding connections open cannot lock other clients out.
func (set *connectionSet) add(c connection) (evicted connection) {
	set.mu.Lock()
	defer set.mu.Unlock()
	host := c.host()
	if len(set.open) >= set.limit || set.held.Of(host) >= set.hostLimit {
		evicted = set.idlest(host)
		set.remove(evicted)
	}
	set.open[c] = host
	set.held.Add(host)
	return evicted
}

// idlest chooses among a host's own connections and those of hosts that have
// more, so that no client can push out one that holds fewer.
func (set *connectionSet) idlest(host netip.Addr) (idlest connection) {
	held := set.held.Of(host)
	for c, owner := range set.open {
		if (owner == host || set.held.Of(owner) > held) && (idlest == nil || idler(c, idlest)) {
			idlest = c
		}
	}
	return idlest
}

func (set *connectionSet) remove(c connection) {
	host, ok := set.open[c]
	if !ok {
		return
	}
	delete(set.open, c)
	set.held.Remove(host)
}

func (set *connectionSet) wait() { set.serving.Wait() }

func (set *connectionSet) closeAll() {
	set.mu.Lock()
	defer set.mu.Unlock()
	for c := range set.open {
		c.cut()
	}
}
