package iterate

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// widen starts the searches that are left when all that the parent gave have
// failed: for a newer delegation, for the servers that the zone itself publishes,
// and for the addresses that the servers' own zones and other delegations give them.
func (c *candidates) widen(ctx context.Context, mayHaveMoved bool) {
	w, cut := c.walk, c.cut
	if c.widened || len(c.glueless) > 0 || len(cut.configured) > 0 || w.Caller == nil || w.seekingServersOf(cut.zone) {
		return
	}
	c.widened = true
	if mayHaveMoved && cut.zone != wire.Root && cut.learnedAt.Before(w.Budget.Start()) {
		c.beginRecheck(ctx)
	}
	own, listed := w.ownHosts(cut)
	if !listed && c.spoke { // else nothing more can be learned from the zone
		c.begin(ctx, false, func(ctx context.Context, s seeker) finding { return s.findOwnNames(ctx) })
	}
	for _, h := range slices.Concat(own, cut.hosts) {
		known := slices.Concat(h.glue, w.cachedAddrs(h.name), w.delegations.glueFor(h.name, w.config.Now()))
		c.add(known)
		askable := !h.name.Within(cut.zone) || (listed && c.spoke)
		justFailed := len(known) == 0 && cut.notes.nameDemoted(h.name, time.Now())
		if askable && !justFailed {
			c.addOther(h.name)
		}
	}
	c.search(ctx, 2*searchWidth)
}

// beginRecheck asks the parent for the delegation again, or waits for the question that does.
func (c *candidates) beginRecheck(ctx context.Context) {
	done, claimed := c.cut.recheck.claim(time.Now())
	c.renewing = claimed
	c.begin(ctx, false, func(ctx context.Context, s seeker) finding {
		if claimed {
			defer close(done)
			s.recheck(ctx)
		} else {
			select {
			case <-done:
			case <-ctx.Done():
			}
		}
		return finding{}
	})
}

// findOther looks for addresses of a server beyond those that have failed. That there
// are none is no news, so it reports no error.
func (s seeker) findOther(ctx context.Context, name wire.Name, known []netip.Addr, renew bool) finding {
	addrs, ttl, _ := s.newAddrs(ctx, name, known, renew)
	if len(addrs) == 0 {
		return finding{}
	}
	s.cut.notes.keepAddrs(name, addrs, ttl, time.Now())
	return finding{addrs: addrs, names: []wire.Name{name}}
}

// findOwnNames asks the zone for its list of servers.
func (s seeker) findOwnNames(ctx context.Context) (found finding) {
	ns, _ := s.lookUp(ctx, s.cut.zone, dns.TypeNS)
	for _, h := range s.hostsIn(ns) {
		found.names = append(found.names, h.name)
	}
	return found
}

// ownHosts returns the servers that a zone is known to list for itself, and whether that list is cached.
func (w *walk) ownHosts(cut *delegation) (hosts []host, listed bool) {
	if cut.zone == wire.Root {
		hosts = w.delegations.hints.hosts
	}
	if own := cut.own.Load(); own != nil {
		hosts = slices.Concat(hosts, *own)
	}
	ns, listed := w.cached(cut.zone, dns.TypeNS)
	return slices.Concat(hosts, w.hostsIn(ns)), listed
}

func (w *walk) hostsIn(ns engine.Link) []host {
	if ns.Kind != engine.Data || len(ns.Answer) == 0 {
		return nil
	}
	hosts, _ := hostsOf(ns.Answer[0], nil, w.config.usable)
	return hosts
}

// glueFor returns the glue for a server name in the delegations above that name.
func (d *delegations) glueFor(name wire.Name, now time.Time) []netip.Addr {
	var addrs []netip.Addr
	for zone := range name.Lineage() {
		if cut, ok := d.learned.Peek(zone); ok && cut.live(now) {
			if i := cut.index(name); i >= 0 {
				addrs = append(addrs, cut.hosts[i].glue...)
			}
		}
	}
	return addrs
}

func (d *delegation) index(name wire.Name) int {
	return slices.IndexFunc(d.hosts, func(h host) bool { return h.name == name })
}

// compareServers looks at NS records that came unasked. They are never
// believed, but if they name other servers than the parent does, the zone is
// asked for its list while it can still be reached.
func (w *walk) compareServers(cut *delegation, ns wire.RRset) {
	if len(cut.configured) > 0 || cut.zone == wire.Root || len(cut.hosts) == maxServerNames || cut.ownAsked.Load() {
		return
	}
	for data := range ns.Data.All() {
		if name, _ := wire.CutName(data); cut.index(name) < 0 && cut.ownAsked.CompareAndSwap(false, true) {
			w.askServers(cut, func(ns wire.RRset, glue []wire.RRset) {
				own, _ := hostsOf(ns, glue, w.config.usable)
				cut.own.Store(&own)
			})
		}
	}
}

// askServers asks a zone for its NS records in the background, and passes them to keep.
func (it *core) askServers(cut *delegation, keep func(ns wire.RRset, glue []wire.RRset)) {
	go func() {
		defer it.observe.Recover(nil)
		w := &walk{core: it, Lookup: &engine.Lookup{Name: cut.zone, Anchor: wire.Root, Budget: budget.New(time.Now())}}
		reply, err := w.ask(context.Background(), w.candidates(cut), question{name: cut.zone, qtype: dns.TypeNS, purpose: observe.Priming})
		if err == nil && reply.kind == answered && reply.links[0].Kind == engine.Data {
			keep(reply.links[0].Answer[0], reply.glue)
		}
	}()
}
