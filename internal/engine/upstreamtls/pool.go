package upstreamtls

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	// idleTimeout is below the 30 seconds after which NATs may forget a UDP flow.
	idleTimeout = 20 * time.Second
	// reviewInterval is how often the connections are looked over while queries are under way.
	reviewInterval = 25 * time.Millisecond

	// maxFruitless is how many connections that answer nothing at all may fail a query before it fails.
	maxFruitless = 8
	// The pause after the second failure in a row, and what it doubles up to.
	minPause = 20 * time.Millisecond
	maxPause = 500 * time.Millisecond
)

// A pool holds the connections to one server, and sees each query through to its first reply.
// Its lock guards the members, the calls and the tries too.
type pool struct {
	dial func(context.Context) (conn, error)
	life context.Context
	end  context.CancelFunc

	mu      sync.Mutex
	members []*member
	queue   []*call // that want a connection, or a better one
	reviews *time.Timer
	replied time.Time // when any connection last brought a reply
	quota   quota
	growth  growth
}

// A call is a query that someone waits for.
type call struct {
	query []byte
	name  wire.Name
	done  chan struct{}
	reply []byte
	err   error

	tries     []*try // under way
	queued    bool
	since     time.Time // when it was queued, or if that is later, when its pause ends
	cuts      int       // tries that the server ended without a reply
	fruitless int       // those of them on connections that had answered nothing
}

// A try is a call on one connection.
type try struct {
	call   *call
	member *member
	sent   time.Time
	cancel context.CancelFunc
}

func newPool(dial func(context.Context) (conn, error)) *pool {
	p := &pool{dial: dial}
	p.life, p.end = context.WithCancel(context.Background())
	return p
}

// roundTrip returns the first reply to a query for a name.
func (p *pool) roundTrip(ctx context.Context, name wire.Name, query []byte) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c := &call{query: query, name: name, done: make(chan struct{})}
	p.begin(c)
	select {
	case <-c.done:
	case <-ctx.Done():
		p.mu.Lock()
		p.finish(c, nil, ctx.Err())
		p.mu.Unlock()
	}
	return c.reply, c.err
}

func (p *pool) begin(c *call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.life.Err() != nil {
		p.finish(c, nil, errClosed)
		return
	}
	now := time.Now()
	c.since = now
	wanted := p.place(c, now)
	if wanted > 0 || len(c.tries) == 0 || c.held(now) {
		p.enqueue(c, now)
		p.grow(wanted, now)
	}
	if p.reviews == nil {
		p.reviews = time.AfterFunc(reviewInterval, p.review)
	}
}

func (p *pool) enqueue(c *call, since time.Time) {
	if !c.queued && !c.over() {
		c.queued, c.since = true, since
		p.queue = append(p.queue, c)
	}
}

func (c *call) over() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// held reports whether the call has been sent, but only on connections that are stuck.
func (c *call) held(now time.Time) bool {
	return len(c.tries) > 0 && !slices.ContainsFunc(c.tries, func(t *try) bool { return !t.member.stuck(now) })
}

// review queues the calls that stuck connections hold, and closes those that hold none.
func (p *pool) review() {
	p.mu.Lock()
	defer p.mu.Unlock()
	now, working := time.Now(), false
	for _, m := range slices.Clone(p.members) {
		working = working || len(m.tries) > 0
		m.cancelUnwanted()
		if !m.stuck(now) {
			continue
		}
		if !m.wanted() {
			p.drop(m)
		}
		// The last go first: they have had the least part in holding up the connection.
		for _, t := range slices.Backward(m.tries) {
			if t.call.held(now) {
				p.enqueue(t.call, now)
			}
		}
	}
	p.dispatch(now)
	if working || len(p.queue) > 0 {
		p.reviews.Reset(reviewInterval)
	} else {
		p.reviews = nil
	}
}

// send starts a try.
func (p *pool) send(c *call, m *member, now time.Time) {
	ctx, cancel := context.WithCancel(context.Background())
	t := &try{call: c, member: m, sent: now, cancel: cancel}
	c.tries, m.tries = append(c.tries, t), append(m.tries, t)
	m.sent++
	m.idle.Stop()
	await := m.send(ctx, c.query)
	go func() {
		defer cancel()
		reply, err := await()
		p.settle(t, reply, err, ctx.Err() != nil)
	}()
}

// settle ends a try.
func (p *pool) settle(t *try, reply []byte, err error, cancelled bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now, c, m := time.Now(), t.call, t.member
	c.tries, m.tries = without(c.tries, t), without(m.tries, t)
	if _, refused := errors.AsType[refusal](err); err == nil || refused {
		m.replies++
		m.heard, p.replied = now, now
		p.growth.succeeded()
		p.finish(c, reply, err)
	} else if !cancelled {
		p.retry(c, m, err, now)
	} else if len(c.tries) == 0 { // its connection has made room for another
		p.enqueue(c, now)
	}
	if m.cut {
		p.quota.learn(m.replies, now)
	}
	if len(m.tries) == 0 {
		p.rest(m)
	}
	// A long queue is left to the review while this connection can take none of it.
	if m.usable(now) || len(m.tries) == 0 {
		p.dispatch(now)
	}
}

// retry queues a call again, as a server may close a connection at any time (RFC 7766 §6.2.4)
// or decline further streams (RFC 9113 §8.7). A query changes nothing, so it is safe to repeat.
func (p *pool) retry(c *call, m *member, err error, now time.Time) {
	if !m.retired && m.replies == 0 {
		p.growth.failed(now)
	}
	m.cut, m.retired = true, true
	c.cuts++
	if m.replies == 0 {
		c.fruitless++
	}
	if len(c.tries) > 0 {
		return
	}
	if c.fruitless >= maxFruitless {
		p.finish(c, nil, err)
		return
	}
	p.enqueue(c, now)
	c.since = now.Add(pause(c.cuts))
}

// pause returns how long to wait after so many failures in a row.
func pause(failures int) time.Duration {
	if failures < 2 {
		return 0
	}
	return min(minPause<<min(failures-2, 8), maxPause)
}

// finish gives a call its outcome, unless it has one.
func (p *pool) finish(c *call, reply []byte, err error) {
	if c.over() {
		return
	}
	c.reply, c.err = reply, err
	close(c.done)
	for _, t := range c.tries {
		if m := t.member; m.stuck(time.Now()) && !m.wanted() {
			p.drop(m)
		}
	}
}

// rest is for a connection that has nothing under way.
func (p *pool) rest(m *member) {
	m.reserved = ""
	if m.retired {
		p.drop(m)
	} else {
		m.idle.Reset(idleTimeout)
	}
}

// drop does not wait for the close, which writes to a server that may not be reading.
func (p *pool) drop(m *member) {
	if slices.Contains(p.members, m) {
		p.members = without(p.members, m)
		m.abandon()
		go m.close()
	}
}

func (p *pool) close() {
	p.end()
	p.mu.Lock()
	members, calls := p.members, p.queue
	p.members, p.queue = nil, nil
	for _, m := range members {
		m.abandon()
		for _, t := range m.tries {
			calls = append(calls, t.call)
		}
	}
	for _, c := range calls {
		p.finish(c, nil, errClosed)
	}
	p.mu.Unlock()
	var closing sync.WaitGroup
	for _, m := range members {
		closing.Go(m.close)
	}
	closing.Wait()
}

func without[T comparable](list []T, item T) []T {
	if i := slices.Index(list, item); i >= 0 {
		return slices.Delete(list, i, i+1)
	}
	return list
}
