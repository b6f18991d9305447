package iterate

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// candidates are the servers that may yet answer one question about one zone.
type candidates struct {
	walk *walk
	cut  *delegation
	list []candidate
	searches

	avoided  []netip.AddrPort
	spoke    bool  // whether any server replied at all
	released bool  // whether the caller has taken back the extra types of the question
	problem  error // the most telling failure so far
}

type candidate struct {
	*server
	tries  int
	sent   time.Time // the last of them
	latest *exchange // until it ends or is overdue
	out    bool      // asking again would not help
	failed time.Time // when it was ruled out, if for something that may pass

	resolver bool // it has no answer of its own, but offers recursion
	recurse  bool // it is asked with RD
}

func (w *walk) candidates(cut *delegation) *candidates {
	c, ok := w.spareCandidates.Get().(*candidates)
	if !ok {
		c = new(candidates)
	}
	c.walk, c.cut = w, cut
	for _, s := range cut.configured {
		c.list = append(c.list, candidate{server: s})
	}
	c.glueless = c.addKnown()
	c.order()
	return c
}

// recycle lets another question have their memory, unless a search may still be using it.
func (c *candidates) recycle() {
	if c.findings != nil {
		return
	}
	pool := &c.walk.spareCandidates
	clear(c.list)
	*c = candidates{list: c.list[:0]}
	pool.Put(c)
}

// addKnown takes in the addresses that need no query, which other questions may
// have found meanwhile. It returns the names that have none.
func (c *candidates) addKnown() (glueless []wire.Name) {
	for _, h := range c.cut.hosts {
		addrs := h.glue
		if len(addrs) == 0 {
			addrs = c.walk.cachedAddrs(h.name)
		}
		c.add(addrs)
		if len(addrs) == 0 && !c.cut.notes.hasAddrs(h.name) {
			glueless = append(glueless, h.name)
		}
	}
	c.add(c.cut.notes.allAddrs())
	return glueless
}

// add takes in the addresses that are new.
func (c *candidates) add(addrs []netip.Addr) {
	for _, addr := range addrs {
		if !slices.ContainsFunc(c.list, func(known candidate) bool { return known.addr.Addr() == addr }) {
			s := c.walk.servers.get(netip.AddrPortFrom(addr, c.walk.config.Port))
			c.list = append(c.list, candidate{server: s, out: slices.Contains(c.avoided, s.addr)})
		}
	}
}

// avoid rules out the servers whose data was bogus, and has the zone's next questions try others first.
func (c *candidates) avoid(addrs []netip.AddrPort, now time.Time) {
	c.avoided = addrs
	for i := range c.list {
		if s := &c.list[i]; slices.Contains(addrs, s.addr) {
			s.out = true
			c.cut.notes.demoteServer(s.addr, now)
		}
	}
}

// order puts the most promising server first.
func (c *candidates) order() {
	if len(c.list) < 2 {
		return
	}
	now := time.Now()
	scores := make(map[*server]time.Duration, len(c.list))
	for _, known := range c.list {
		scores[known.server] = c.walk.servers.score(known.server, c.cut.notes.serverDemoted(known.addr, now), now)
	}
	slices.SortStableFunc(c.list, func(a, b candidate) int {
		return cmp.Compare(scores[a.server], scores[b.server])
	})
}

// untried returns the best server that has not had the question, or nil.
func (c *candidates) untried() *candidate {
	for i := range c.list {
		if next := &c.list[i]; !next.out && next.tries == 0 {
			return next
		}
	}
	return nil
}

// leastAsked returns up to n of the servers that are not ruled out.
func (c *candidates) leastAsked(n int) []*candidate {
	var left []*candidate
	for i := range c.list {
		if !c.list[i].out {
			left = append(left, &c.list[i])
		}
	}
	slices.SortStableFunc(left, func(a, b *candidate) int { return a.tries - b.tries })
	return left[:min(n, len(left))]
}

// asked counts the servers that have had the question.
func (c *candidates) asked() int {
	n := 0
	for _, s := range c.list {
		n += min(s.tries, 1)
	}
	return n
}

func (c *candidates) anyLeft() bool {
	return slices.ContainsFunc(c.list, func(s candidate) bool { return !s.out })
}

// awaited reports whether a reply is expected that is not yet overdue.
func (c *candidates) awaited() bool {
	return slices.ContainsFunc(c.list, func(s candidate) bool { return s.latest != nil })
}

// anyAlive reports whether any server is left that has not long been silent.
func (c *candidates) anyAlive(now time.Time) bool {
	return slices.ContainsFunc(c.list, func(s candidate) bool { return !s.out && !s.silent(now) })
}

// hopeful reports whether there is still a way to a good reply.
func (c *candidates) hopeful(now time.Time) bool {
	offers := slices.ContainsFunc(c.list, func(s candidate) bool { return s.resolver })
	return offers || len(c.glueless) > 0 || c.searching > 0 || c.anyAlive(now)
}

// hedgeDelay returns how long a server has before the next is asked as well.
func (c *candidates) hedgeDelay(asked *candidate, now time.Time) time.Duration {
	delay, next := asked.hedgeDelay(now), c.untried()
	switch {
	case next == nil:
		return delay
	case !asked.measured(now) && next.measured(now):
		return min(delay, next.hedgeDelay(now))
	}
	return min(delay, max(next.hedgeDelay(now), maxHedgeDelay))
}

// busyUntil returns the time that the awaited exchanges need for the further
// queries that their servers have called for.
func (c *candidates) busyUntil() (until time.Time) {
	for _, s := range c.list {
		if s.latest != nil {
			until = later(until, s.latest.busyUntil())
		}
	}
	return until
}

// overdue notes that the awaited replies have not come in time.
func (c *candidates) overdue(now time.Time) {
	for i := range c.list {
		if s := &c.list[i]; s.latest != nil {
			if !c.cut.forward && s.healthy(now) {
				c.walk.servers.path.lost()
			}
			c.walk.servers.lost(s.server, s.sent, now)
			c.unreached(s.server, s.latest.silence())
			s.latest = nil
		}
	}
}

// exclude notes an exchange that gave no usable reply. One that timed out, or
// tried TCP of its own accord, says nothing against the next datagram.
func (c *candidates) exclude(r *reply, now time.Time) {
	s := c.of(r.server)
	if s.recurse && !r.from.recurse { // a late copy of the reply that made it a last resort
		return
	}
	if s.latest == r.from {
		s.latest = nil
	}
	if r.kind != timedOut && (r.kind != unreachable || !r.from.beganOnStream) {
		s.out, s.latest = true, nil
		if r.kind == lame || r.kind == unreachable {
			s.failed = now
		}
	}
	switch r.kind {
	case aborted:
		c.problem = r.cause
	case lame, doubtful:
		c.spoke, s.resolver = true, r.offersRecursion && !s.recurse
		c.problem = ede.Lame.Errorf("no server for %s gave an answer: %s %s", c.cut.zone, r.server.addr, r.problem)
		if r.serverFailure {
			c.problem = serverFailure{c.problem}
		}
	case unreachable:
		if !r.from.beganOnStream {
			c.unreached(r.server, r.problem)
		}
	default:
		c.unreached(r.server, r.problem)
	}
}

// A serverFailure is an error that an authority's SERVFAIL led to.
type serverFailure struct{ error }

func (e serverFailure) Unwrap() error { return e.error }

func (c *candidates) unreached(s *server, problem string) {
	if !c.spoke {
		c.problem = ede.Unreachable.Errorf("no server for %s could be reached: %s %s", c.cut.zone, s.addr, problem)
	}
}

// readmit takes back the servers that failed a while ago. The question is waiting
// for others anyway, and must not fail for trouble that has passed.
func (c *candidates) readmit(now time.Time) {
	for i := range c.list {
		if s := &c.list[i]; !s.failed.IsZero() && now.Sub(s.failed) >= readmitAfter && !s.resolver {
			s.out, s.failed = false, time.Time{}
		}
	}
}

// admitResolvers takes back the servers that offered recursion, to be asked for it.
func (c *candidates) admitResolvers() {
	for i := range c.list {
		if s := &c.list[i]; s.resolver {
			*s = candidate{server: s.server, recurse: true}
		}
	}
}

func (c *candidates) failure() error {
	if c.problem == nil {
		return ede.Unreachable.Errorf("no server for %s has an address that may be used", c.cut.zone)
	}
	return c.problem
}
