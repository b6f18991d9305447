package upstreamtls

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	// busy is how many queries a connection carries before another is opened.
	// Servers commonly allow 100 streams.
	busy     = 64
	maxConns = 8

	dialTimeout = 5 * time.Second
	// idleTimeout is below the 30 seconds after which NATs may forget a UDP flow.
	idleTimeout = 20 * time.Second
)

// A pool holds the connections to one server.
type pool struct {
	dial  func(context.Context) (conn, error)
	dials singleflight.Group
	life  context.Context
	end   context.CancelFunc

	mu      sync.Mutex
	members []*member
}

// A member is a connection and its use. The pool's lock guards it.
type member struct {
	conn
	queries int  // under way
	replies int  // so far
	retired bool // whether it only finishes the queries that it has
	idle    *time.Timer
}

func newPool(dial func(context.Context) (conn, error)) *pool {
	p := &pool{dial: dial}
	p.life, p.end = context.WithCancel(context.Background())
	return p
}

// roundTrip asks once more if the connection fails, as a server may close one at any time (RFC 7766 §6.2.4).
func (p *pool) roundTrip(ctx context.Context, query []byte) ([]byte, error) {
	for retried := false; ; retried = true {
		m, replies, err := p.acquire(ctx, retried)
		if err != nil {
			return nil, err
		}
		reply, err := m.roundTrip(ctx, query)
		_, refused := errors.AsType[refusal](err)
		heard := err == nil || refused
		broken := !heard && ctx.Err() == nil
		silent := p.release(m, heard, broken) == replies
		if silent && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			p.drop(m) // a black hole: the other queries in it move to a new connection
		}
		if !broken || retried {
			return reply, err
		}
	}
}

// acquire returns a connection for one query, and how many replies it has brought so far.
// A retry takes a new one, since whatever ended one connection may have ended the rest unnoticed.
func (p *pool) acquire(ctx context.Context, fresh bool) (*member, int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	m, usable := p.choose()
	if m == nil || (fresh && usable < maxConns) {
		dialed := p.grow()
		p.mu.Unlock()
		result := singleflight.Result{Err: context.Canceled}
		select {
		case result = <-dialed:
		case <-ctx.Done():
		}
		p.mu.Lock()
		if result.Err != nil {
			return nil, 0, result.Err
		}
		m = result.Val.(*member)
	} else if m.queries >= busy && usable < maxConns {
		p.grow() // for the queries to come
	}
	m.queries++
	m.idle.Stop()
	return m, m.replies, nil
}

// choose prefers the newest connection with room, so that spare ones fall idle, and else the least busy.
func (p *pool) choose() (best *member, usable int) {
	for _, m := range slices.Backward(p.members) {
		if m.retired || !m.alive() {
			continue
		}
		usable++
		if best == nil || (best.queries >= busy && m.queries < best.queries) {
			best = m
		}
	}
	return best, usable
}

// grow adds a connection, unless one is on its way. The dial outlives whoever asked for it.
func (p *pool) grow() <-chan singleflight.Result {
	return p.dials.DoChan("", func() (any, error) {
		if p.life.Err() != nil {
			return nil, errClosed
		}
		ctx, cancel := context.WithTimeout(p.life, dialTimeout)
		defer cancel()
		c, err := p.dial(ctx)
		if err != nil {
			return nil, err
		}
		return p.add(c)
	})
}

func (p *pool) add(c conn) (*member, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.life.Err() != nil {
		go c.close()
		return nil, errClosed
	}
	p.dials.Forget("") // whoever finds this connection broken must not be handed it again
	m := &member{conn: c}
	m.idle = time.AfterFunc(idleTimeout, func() { p.drop(m) })
	p.members = append(p.members, m)
	return m, nil
}

// release ends a query's use of a connection, and returns how many replies that has brought.
func (p *pool) release(m *member, heard, broken bool) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if heard {
		m.replies++
	}
	m.retired = m.retired || broken
	m.queries--
	if m.queries == 0 && m.retired {
		m.idle.Reset(0)
	} else if m.queries == 0 {
		m.idle.Reset(idleTimeout)
	}
	return m.replies
}

// drop does not wait for the close, which writes to a server that may not be reading.
func (p *pool) drop(m *member) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(p.members, m); i >= 0 {
		p.members = slices.Delete(p.members, i, i+1)
		m.retired = true
		m.idle.Stop()
		go m.close()
	}
}

func (p *pool) close() {
	p.end()
	p.mu.Lock()
	members := p.members
	p.members = nil
	for _, m := range members {
		m.retired = true
		m.idle.Stop()
	}
	p.mu.Unlock()
	var closing sync.WaitGroup
	for _, m := range members {
		closing.Go(m.close)
	}
	closing.Wait()
}
