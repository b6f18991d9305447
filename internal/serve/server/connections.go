package server

import (
	"context"
	"math/rand/v2"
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
	origin() *Request // what its queries have in common
	waiting() bool    // for an answer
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

// evictionSample is how many connections of the host, and of all, are compared to choose the one that goes.
const evictionSample = 32

// A connectionSet is the open connections of a server, bounded in number.
type connectionSet struct {
	limit, hostLimit int
	exempt           func(client netip.Addr) bool // from hostLimit
	cuts             *cuts
	serving          atomic.Int64 // which includes those that are cut and have yet to notice

	mu     sync.Mutex
	all    []*member
	byHost map[netip.Addr][]*member
	open   [TransportCount]int
	opened [TransportCount]uint64
	newest time.Time
}

// A member is a connection with its places in the set.
type member struct {
	connection
	host          netip.Addr
	inAll, inHost int
	removed       bool
}

// start serves a connection on a goroutine of its own.
func (set *connectionSet) start(ctx context.Context, c connection) {
	m := &member{connection: c, host: c.origin().Host()}
	if evicted, reason := set.add(m); evicted != nil {
		set.cuts.add(reason, evicted.origin(), nil)
		evicted.cut()
	}
	set.serving.Add(1)
	go func() {
		defer set.serving.Add(-1)
		c.serve(ctx)
		set.mu.Lock()
		defer set.mu.Unlock()
		set.remove(m)
	}()
}

// add makes room at the cost of another connection, so that
// holding connections open cannot lock other clients out.
func (set *connectionSet) add(m *member) (evicted *member, reason Cut) {
	limited := !set.exempt(m.origin().Client.Addr())
	set.mu.Lock()
	defer set.mu.Unlock()
	own := set.byHost[m.host]
	switch {
	case len(set.all) >= set.limit && (!limited || len(own) < set.hostLimit || set.hostLimit >= set.limit):
		evicted, reason = set.idlest(set.all, len(own), set.idlest(own, 0, nil)), CutLimit
	case limited && len(own) >= set.hostLimit:
		evicted, reason = set.idlest(own, 0, nil), CutClientLimit
	}
	if evicted != nil {
		set.remove(evicted)
	}
	if set.byHost == nil {
		set.byHost = make(map[netip.Addr][]*member)
	}
	m.inAll, m.inHost = len(set.all), len(set.byHost[m.host])
	set.all, set.byHost[m.host] = append(set.all, m), append(set.byHost[m.host], m)
	set.open[m.origin().Transport]++
	set.opened[m.origin().Transport]++
	set.newest = time.Now()
	return evicted, reason
}

// idlest improves on a choice with a sample of the members. It takes only those whose host holds
// more than a number, so that no client can push out one that holds fewer.
func (set *connectionSet) idlest(among []*member, holdsOver int, idlest *member) *member {
	first := rand.IntN(max(len(among), 1))
	for i := range min(len(among), evictionSample) {
		m := among[(first+i)%len(among)]
		if len(set.byHost[m.host]) > holdsOver && (idlest == nil || idler(m, idlest)) {
			idlest = m
		}
	}
	return idlest
}

func (set *connectionSet) remove(m *member) {
	if m.removed {
		return
	}
	m.removed = true
	set.open[m.origin().Transport]--
	set.all[len(set.all)-1].inAll = m.inAll
	set.all = takeOut(set.all, m.inAll)
	own := set.byHost[m.host]
	if len(own) == 1 {
		delete(set.byHost, m.host)
		return
	}
	own[len(own)-1].inHost = m.inHost
	set.byHost[m.host] = takeOut(own, m.inHost)
}

// takeOut puts the last member in the place of another.
func takeOut(members []*member, place int) []*member {
	last := len(members) - 1
	members[place] = members[last]
	members[last] = nil
	return members[:last]
}

// arrived notes a connection that will be started once its client is known.
func (set *connectionSet) arrived() {
	set.mu.Lock()
	defer set.mu.Unlock()
	set.newest = time.Now()
}

func (set *connectionSet) lastOpened() time.Time {
	set.mu.Lock()
	defer set.mu.Unlock()
	return set.newest
}

func (set *connectionSet) counts() (open [TransportCount]int, opened [TransportCount]uint64) {
	set.mu.Lock()
	defer set.mu.Unlock()
	return set.open, set.opened
}

func (set *connectionSet) none() bool { return set.serving.Load() == 0 }

func (set *connectionSet) closeAll() {
	set.mu.Lock()
	defer set.mu.Unlock()
	for _, m := range set.all {
		m.cut()
	}
}
