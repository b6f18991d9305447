package upstreamtls

import (
	"bytes"
	"slices"
	"time"
)

const (
	// busy is how many queries a connection carries before another is opened.
	// Servers commonly allow 100 streams.
	busy = 64
	// maxConnsForName is how many connections the types of one name may hold up before they move only slowly.
	maxConnsForName = 3
)

// A demand is a number of new connections, of which one query may need a fraction.
type demand float64

// dispatch sends what it can of the queue, and opens connections for the rest.
func (p *pool) dispatch(now time.Time) {
	var wanted demand
	p.queue = slices.DeleteFunc(p.queue, func(c *call) bool {
		if c.astray(now) && !now.Before(c.since) && wanted < maxConns {
			wanted += p.place(c, now)
		}
		c.queued = c.astray(now)
		return !c.queued
	})
	p.grow(wanted, now)
}

// astray reports whether the call needs a connection.
func (c *call) astray(now time.Time) bool { return !c.over() && (len(c.tries) == 0 || c.held(now)) }

// unlucky reports whether the call may be what makes the server close connections.
func (c *call) unlucky() bool { return c.cuts >= 2 }

// slowItself reports whether to give the call more time where it is: no other
// query is in its way, and with each connection a dead one is a less likely cause.
func (c *call) slowItself(now time.Time) bool {
	if len(c.tries) < 2 {
		return false
	}
	last := c.tries[len(c.tries)-1]
	return last.member.concurrent() && now.Sub(last.sent) < last.member.suspectAfter()<<(len(c.tries)-1)
}

func (c *call) isOn(m *member) bool {
	return slices.ContainsFunc(c.tries, func(t *try) bool { return t.member == m })
}

// place sends a call on the connection that suits it, or else says how much of a new one it needs.
func (p *pool) place(c *call, now time.Time) demand {
	if c.slowItself(now) {
		return 0
	}
	if h := p.heldBy(c, now); h.conns > 0 {
		return p.placeSlow(c, h, now)
	}
	// A query that has twice been behind a slow one, or twice been cut off, goes alone if it can.
	company := busy
	if (len(c.tries) >= 2 && !c.tries[1].member.concurrent()) || c.unlucky() {
		company = 1
	}
	var best, leastBusy, stuck *member
	for _, m := range p.members {
		if !m.open() || c.isOn(m) || !p.quota.allows(m, now) || (c.unlucky() && p.quota.spent(m, now)) {
			continue
		}
		if !m.usable(now) {
			stuck = m
			continue
		}
		if leastBusy == nil || len(m.tries) < len(leastBusy.tries) {
			leastBusy = m
		}
		// The one last heard from is the likeliest to work, and spare ones fall idle.
		if c.suits(m, company) && (best == nil || m.heard.After(best.heard)) {
			best = m
		}
	}
	if best == nil && (p.full(now) || now.Sub(c.since) >= minSuspect) {
		best = leastBusy
	}
	if best != nil {
		p.send(c, best, now)
		return 0
	}
	// While another is opened, a stuck connection is better than none: its server may only be slow with one name.
	if leastBusy == nil && stuck != nil && len(c.tries) == 0 {
		p.send(c, stuck, now)
	}
	if leastBusy != nil {
		company = min(company, max(leastBusy.streams(), 1))
	}
	return 1 / demand(p.quota.cap(company, now))
}

// suits reports whether a usable connection is a good one for the call.
func (c *call) suits(m *member, company int) bool {
	if len(m.tries) >= min(company, m.streams()) || (c.unlucky() && m.sent > 0) {
		return false
	}
	// Whatever silenced a connection that no slow name can hold up may have silenced the others too.
	return !slices.ContainsFunc(c.tries, func(t *try) bool { return t.member.concurrent() && !m.heard.After(t.sent) })
}

// A hold is the stuck connections on which the first query is for one name.
type hold struct {
	conns  int
	same   int     // those on which it is the very query in question
	latest *member // the last of them to fall silent
}

func (p *pool) heldBy(c *call, now time.Time) (h hold) {
	for _, m := range p.members {
		if len(m.tries) == 0 || m.tries[0].call.name != c.name || !m.stuck(now) {
			continue
		}
		h.conns++
		if bytes.Equal(m.tries[0].call.query, c.query) {
			h.same++
		}
		if h.latest == nil || m.silence(now) < h.latest.silence(now) {
			h.latest = m
		}
	}
	return h
}

// moveAfter returns the silence after which a query for the name is worth another connection.
// Another type may well be quick. The query that holds a connection up will be as slow on
// the next, unless this one is dead, and that is less likely with each that it has tried.
func (h hold) moveAfter() time.Duration {
	if h.same == 0 && h.conns < maxConnsForName {
		return 0
	}
	return h.latest.suspectAfter() << max(h.same-1, 0)
}

// placeSlow keeps a name that holds up a connection, with its other types, resends and probes, away from all other names.
func (p *pool) placeSlow(c *call, h hold, now time.Time) demand {
	due := h.latest.silence(now) >= h.moveAfter()
	if due {
		if m := p.spareFor(c, h, now); m != nil {
			m.reserved = c.name
			p.send(c, m, now)
			return 0
		}
	}
	if len(c.tries) == 0 && h.latest.open() {
		p.send(c, h.latest, now)
	}
	// Half of the connections are kept for the names that are not known to be slow.
	if len(c.tries) == 0 || (due && len(p.members) < maxOpen/2) {
		return 1.0 / busy
	}
	return 0
}

// spareFor returns a connection on which a slow name is in nobody's way, and which has worked since the name got stuck.
func (p *pool) spareFor(c *call, h hold, now time.Time) *member {
	crowded := len(p.members) > maxOpen/2 && len(c.tries) > 0
	for _, m := range slices.Backward(p.members) {
		if !m.open() || m.stuck(now) || c.isOn(m) || !m.heard.After(h.latest.tries[0].sent) {
			continue
		}
		if m.reserved == c.name || m.concurrent() || (len(m.tries) == 0 && !crowded) {
			return m
		}
	}
	return nil
}
