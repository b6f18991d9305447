package upstreamtls

import (
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// The least times for which a connection is silent before it is held up by its first
// query, and before it may be dead. On a long path both grow with the time of its handshake.
const (
	minHeldUp  = 150 * time.Millisecond
	minSuspect = 750 * time.Millisecond
)

// A member is a connection and its use.
type member struct {
	conn
	handshake time.Duration
	idle      *time.Timer

	tries    []*try // under way, in the order in which they were sent
	sent     int
	replies  int
	heard    time.Time // the handshake or the last reply
	reserved wire.Name // the slow name that has the connection to itself, if any
	retired  bool      // whether it only finishes the queries that it has
	cut      bool      // whether that is the server's doing
}

// silence returns how long a reply has been owed.
func (m *member) silence(now time.Time) time.Duration {
	if len(m.tries) == 0 {
		return 0
	}
	return min(now.Sub(m.tries[0].sent), now.Sub(m.heard))
}

// suspectAfter is the silence after which the connection may be dead, as when a NAT has forgotten it.
func (m *member) suspectAfter() time.Duration { return max(minSuspect, 3*m.handshake) }

// stuck reports whether queries are better off elsewhere. If the server may be answering
// in order, that is so once they have waited for as long as a new connection takes.
func (m *member) stuck(now time.Time) bool {
	if m.concurrent() {
		return m.silence(now) >= m.suspectAfter()
	}
	return m.silence(now) >= max(minHeldUp, m.handshake)
}

func (m *member) open() bool { return !m.retired && m.alive() }

// usable reports whether the connection is fit for any query.
func (m *member) usable(now time.Time) bool {
	return m.open() && !m.stuck(now) && (m.reserved == "" || m.concurrent())
}

// wanted reports whether anyone waits for a reply on the connection.
func (m *member) wanted() bool {
	return slices.ContainsFunc(m.tries, func(t *try) bool { return !t.call.over() })
}

// cancelUnwanted spares the tries of a server that answers in order: they hold up the connection all the same.
// So it does those sent since the last reply, without which a dead connection would never be found out.
func (m *member) cancelUnwanted() {
	if !m.concurrent() {
		return
	}
	for _, t := range m.tries {
		if t.call.over() && m.heard.After(t.sent) {
			t.cancel()
		}
	}
}

func (m *member) abandon() {
	m.retired, m.cut = true, false
	m.idle.Stop()
	for _, t := range m.tries {
		t.cancel()
	}
}

// A quota is how many queries the server answered on the last connection that it cut. Sending
// more is wasted, and can lose replies too: a socket that is closed with unread data sends a reset.
type quota struct {
	queries int
	until   time.Time
}

func (q *quota) learn(replies int, now time.Time) { *q = quota{max(replies, 1), now.Add(idleTimeout)} }

// allows reports whether a connection may have one more query. One that has
// outlived the quota starts slowly, so a quota that was an accident costs little.
func (q *quota) allows(m *member, now time.Time) bool {
	if now.After(q.until) {
		return true
	}
	if m.replies < q.queries {
		return m.replies+len(m.tries) < q.queries
	}
	return len(m.tries) <= m.replies-q.queries
}

// spent reports whether a connection has just had its quota.
func (q *quota) spent(m *member, now time.Time) bool {
	return !now.After(q.until) && m.replies == q.queries
}

// cap bounds the queries that a new connection is good for.
func (q *quota) cap(queries int, now time.Time) int {
	if now.After(q.until) {
		return queries
	}
	return min(queries, q.queries)
}
