package upstreamtls

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	// maxConns bounds the connections that take queries, and maxOpen those and the stuck ones together.
	maxConns = 8
	maxOpen  = 32

	dialTimeout = 5 * time.Second
)

// growth paces the opening of connections.
type growth struct {
	dialing  int
	failures int       // connections in a row that answered nothing
	next     time.Time // when another may be opened after those
	refused  time.Time // when one last could not be opened beside others, as a server may allow a client only so many
}

func (g *growth) failed(now time.Time) {
	g.failures++
	g.next = now.Add(pause(g.failures))
}

func (g *growth) succeeded() { g.failures, g.next = 0, time.Time{} }

// room returns how many more connections there may be, counting those that are being opened.
func (p *pool) room(now time.Time) int {
	open, usable := 0, 0
	for _, m := range p.members {
		if m.open() {
			open++
		}
		if m.usable(now) {
			usable++
		}
	}
	if open > 0 && now.Sub(p.growth.refused) < maxPause {
		return 0
	}
	return min(maxConns-usable, maxOpen-len(p.members))
}

func (p *pool) full(now time.Time) bool { return p.room(now) <= 0 }

// grow opens connections. A dial outlives whoever asked for it.
func (p *pool) grow(wanted demand, now time.Time) {
	g := &p.growth
	if wanted == 0 || now.Before(g.next) || p.life.Err() != nil {
		return
	}
	for _, m := range slices.Clone(p.members) {
		if len(m.tries) == 0 && (!m.alive() || p.quota.spent(m, now)) {
			p.drop(m)
		}
	}
	if len(p.members) >= maxOpen {
		p.evict(now)
	}
	dials := min(int(math.Ceil(float64(wanted))), p.room(now))
	if g.failures > 0 || now.Sub(p.replied) > idleTimeout { // one is enough to find out whether the server works
		dials = min(dials, 1)
	}
	for g.dialing < dials {
		g.dialing++
		go p.connect()
	}
}

// evict closes a stuck connection of a name that holds up an older one too.
func (p *pool) evict(now time.Time) {
	slow := make(map[wire.Name]bool)
	for _, m := range p.members {
		if !m.stuck(now) {
			continue
		}
		name := m.tries[0].call.name
		if slow[name] {
			p.drop(m)
			return
		}
		slow[name] = true
	}
}

func (p *pool) connect() {
	ctx, cancel := context.WithTimeout(p.life, dialTimeout)
	defer cancel()
	start := time.Now()
	c, err := p.dial(ctx)

	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	p.growth.dialing--
	switch {
	case err != nil:
		p.dialFailed(err, now)
	case p.life.Err() != nil:
		go c.close()
	default:
		p.add(c, now.Sub(start), now)
	}
	p.dispatch(now)
}

func (p *pool) add(c conn, handshake time.Duration, now time.Time) {
	const maxHandshake = 500 * time.Millisecond // a longer one has lost a packet, and is no measure of the path
	m := &member{conn: c, handshake: min(handshake, maxHandshake), heard: now}
	m.idle = time.AfterFunc(idleTimeout, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if len(m.tries) == 0 {
			p.drop(m)
		}
	})
	p.members = append(p.members, m)
	if !m.alive() { // no query will be sent on it, so none would pace the next
		p.growth.failed(now)
	}
}

// dialFailed fails the calls that wait for a connection, unless there is reason to hope for one.
func (p *pool) dialFailed(err error, now time.Time) {
	if slices.ContainsFunc(p.members, (*member).open) {
		p.growth.refused = now
		return
	}
	if p.growth.dialing > 0 || now.Sub(p.replied) < maxPause {
		p.growth.failed(now)
		return
	}
	for _, c := range p.queue {
		if len(c.tries) == 0 {
			p.finish(c, nil, err)
		}
	}
	p.growth.succeeded() // the next query finds out at once whether the server is back
	if slices.ContainsFunc(p.queue, func(c *call) bool { return !c.over() }) {
		p.growth.next = now.Add(maxPause)
	}
}
