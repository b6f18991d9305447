package iterate

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/wire"
)

// otherAddrs finds the servers and addresses that are left when all that the
// parent gave have failed: those that the zone itself publishes, the addresses
// that the servers' own zones give them, and their glue in other delegations.
// Unless one of the zone's servers spoke, nothing more can be learned from it.
func (w *walk) otherAddrs(ctx context.Context, cut *delegation, known []netip.Addr, spoke bool) []netip.Addr {
	if w.Caller == nil || w.parent != nil && w.parent.Name.Within(cut.zone) {
		return nil
	}
	own, working := w.ownHosts(ctx, cut, spoke)
	var addrs []netip.Addr
	for _, h := range slices.Concat(own, cut.hosts) {
		if working || !h.name.Within(cut.zone) {
			found, _ := w.newAddrs(ctx, h.name, known)
			addrs = append(addrs, found...)
		}
		addrs = slices.Concat(addrs, h.glue, w.cachedAddrs(h.name), w.delegations.glueFor(h.name, w.config.Now()))
	}
	return addrs
}

// ownHosts returns the servers that a zone lists for itself, and whether it can still be asked for more.
func (w *walk) ownHosts(ctx context.Context, cut *delegation, spoke bool) (hosts []host, working bool) {
	if cut.zone == wire.Root {
		hosts = w.delegations.hints.hosts
	}
	if own := cut.own.Load(); own != nil {
		hosts = slices.Concat(hosts, *own)
	}
	ns, ok := w.cached(cut.zone, dns.TypeNS)
	if !ok && spoke && !w.seeking(cut.zone) {
		ns, _ = w.fetch(ctx, cut.zone, dns.TypeNS)
	}
	if ns.Kind != wire.Data || len(ns.Answer) == 0 {
		return hosts, false
	}
	listed, _ := hostsOf(ns.Answer[0], nil, w.config.usable)
	return slices.Concat(hosts, listed), spoke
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
	if cut.forward || cut.zone == wire.Root || len(cut.hosts) == maxServerNames || cut.ownAsked.Load() {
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
		w := &walk{core: it, Lookup: &wire.Lookup{Name: cut.zone, Budget: budget.New(time.Now())}}
		reply, err := w.ask(context.Background(), w.candidates(cut), question{name: cut.zone, qtype: dns.TypeNS, purpose: observe.Priming})
		if err == nil && reply.kind == answered && reply.links[0].Kind == wire.Data {
			keep(reply.links[0].Answer[0], reply.glue)
		}
	}()
}
