package iterate

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/wire"
)

const (
	// maxTries is how often one address is sent one question.
	maxTries = 3
	// Every exploreEvery-th question to a zone goes to the server not heard from
	// for longest, so that one which has become faster is noticed.
	exploreEvery = 128
)

// candidates are the servers that may yet answer one question about one zone.
type candidates struct {
	walk *walk
	cut  *delegation
	list []candidate

	glueless []wire.Name // names whose addresses have yet to be looked up
	spoke    bool        // whether any server replied at all
	widened  bool        // whether the child's own servers have been sought
	problem  error       // the most telling failure so far
}

type candidate struct {
	*server
	tries int
	out   bool // asking again would not help
}

func (w *walk) candidates(cut *delegation) *candidates {
	c := &candidates{walk: w, cut: cut, widened: cut.forward}
	for _, s := range cut.forwarders {
		c.addServer(s)
	}
	for _, h := range cut.hosts {
		addrs := h.glue
		if len(addrs) == 0 {
			addrs = w.cachedAddrs(h.name)
		}
		if len(addrs) == 0 {
			c.glueless = append(c.glueless, h.name)
		}
		c.add(addrs)
	}
	c.order()
	return c
}

// add takes in the addresses that are new.
func (c *candidates) add(addrs []netip.Addr) {
	for _, addr := range addrs {
		if !c.has(addr) {
			c.addServer(c.walk.servers.get(netip.AddrPortFrom(addr, c.walk.config.Port)))
		}
	}
}

func (c *candidates) addServer(s *server) {
	c.list = append(c.list, candidate{server: s, out: slices.Contains(c.walk.Avoid, s.addr)})
}

func (c *candidates) has(addr netip.Addr) bool {
	return slices.ContainsFunc(c.list, func(known candidate) bool { return known.addr.Addr() == addr })
}

// order puts the most promising server first.
func (c *candidates) order() {
	if len(c.list) < 2 {
		return
	}
	now := c.walk.config.Now()
	explore := c.cut.uses.Add(1)%exploreEvery == 0
	scores := make(map[*server]time.Duration, len(c.list))
	for _, known := range c.list {
		scores[known.server] = c.walk.servers.score(known.server, c.cut.zone, now)
		if explore {
			scores[known.server] = known.lastHeard().Sub(now)
		}
	}
	slices.SortStableFunc(c.list, func(a, b candidate) int {
		return cmp.Compare(scores[a.server], scores[b.server])
	})
}

// pick returns the best server that has been asked fewer than limit times, and least often.
func (c *candidates) pick(limit int) *candidate {
	var best *candidate
	for i := range c.list {
		if next := &c.list[i]; !next.out && next.tries < limit && (best == nil || next.tries < best.tries) {
			best = next
		}
	}
	return best
}

// await returns the server that will be asked first, looking for an address if none is known.
func (c *candidates) await(ctx context.Context) (*server, error) {
	for {
		if best := c.pick(1); best != nil {
			return best.server, nil
		}
		search := c.widen(true)
		if search == nil {
			return nil, c.failure()
		}
		c.found(search(ctx))
	}
}

// A search looks for more addresses. It does not touch the candidates, so it can run beside them.
type search func(context.Context) ([]netip.Addr, error)

// widen returns the next way to find more servers, or nil if there is none.
// The last resort is whatever the child zone itself publishes.
func (c *candidates) widen(lastResort bool) search {
	w, cut := c.walk, c.cut
	if len(c.glueless) == 0 && (!lastResort || c.widened) {
		return nil
	}
	var known []netip.Addr
	for _, tried := range c.list {
		known = append(known, tried.addr.Addr())
	}
	if len(c.glueless) > 0 {
		name := c.glueless[0]
		c.glueless = c.glueless[1:]
		return func(ctx context.Context) ([]netip.Addr, error) { return w.newAddrs(ctx, name, known) }
	}
	c.widened = true
	spoke := c.spoke
	return func(ctx context.Context) ([]netip.Addr, error) { return w.otherAddrs(ctx, cut, known, spoke), nil }
}

// found takes in the result of a search.
func (c *candidates) found(addrs []netip.Addr, err error) {
	c.add(addrs)
	if err != nil && (c.problem == nil || (budget.Spent(err) || ede.From(err).Reason.Local()) && !c.spoke) {
		c.problem = err
	}
}

// exclude notes a server that gave no usable reply.
func (c *candidates) exclude(r *reply) {
	i := slices.IndexFunc(c.list, func(known candidate) bool { return known.server == r.server })
	c.list[i].out = c.list[i].out || r.kind != timedOut
	switch {
	case r.kind == aborted:
		c.problem = r.cause
	case r.kind == lame || r.kind == doubtful:
		c.spoke, c.widened = true, c.widened || r.kind == doubtful
		c.problem = ede.Lame.Errorf("no server for %s gave an answer: %s %s", c.cut.zone, r.server.addr, r.problem)
	case !c.spoke:
		c.problem = ede.Unreachable.Errorf("no server for %s could be reached: %s %s", c.cut.zone, r.server.addr, r.problem)
	}
}

func (c *candidates) failure() error {
	if c.problem == nil {
		return ede.Unreachable.Errorf("no server for %s has an address that may be used", c.cut.zone)
	}
	return c.problem
}

// addressTypes returns the types that hold a usable address, the more promising first.
func (it *core) addressTypes() []uint16 {
	switch {
	case it.config.NoIPv6:
		return []uint16{dns.TypeA}
	case it.servers.familyDown(netip.IPv4Unspecified()) && !it.servers.familyDown(netip.IPv6Unspecified()):
		return []uint16{dns.TypeAAAA, dns.TypeA}
	}
	return []uint16{dns.TypeA, dns.TypeAAAA}
}
