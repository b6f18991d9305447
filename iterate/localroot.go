package iterate

import (
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// UseRoot implements engine.Iterator.
func (it *core) UseRoot(root engine.LocalRoot) { it.localRoot = root }

// rootCopy returns the copy that answers in place of a cut's servers, if there is one (RFC 8806).
// The copy counts as a server without an address, so that it too is avoided once its answer was bogus.
func (w *walk) rootCopy(cut *delegation) engine.RootCopy {
	if w.localRoot == nil || cut.zone != wire.Root || len(cut.configured) > 0 || slices.Contains(w.Avoid, netip.AddrPort{}) {
		return nil
	}
	return w.localRoot(w.config.Now())
}

// readRoot answers a question from the copy of the root zone, and judges that as it
// would a root server's reply. It returns nil if the servers must be asked.
func (w *walk) readRoot(cut *delegation, q question) *reply {
	root := w.rootCopy(cut)
	if root == nil {
		return nil
	}
	x := &exchange{walk: w, cut: cut, server: new(server), question: q, sent: time.Now()}
	a := engine.Answer{Type: q.qtype}
	if _, authoritative := root.Answer(q.name, &a); authoritative {
		x.message.Flags = wire.AA
	}
	x.message.Question = wire.Question{Name: q.name, Type: q.qtype, Class: dns.ClassINET}
	x.message.Rcode, x.message.EDNS.Present = a.Rcode, true
	x.message.Answer, x.message.Authority, x.message.Additional = a.Answer, a.Authority, a.Additional
	r := x.classify(nil)
	if !r.usable() {
		return nil
	}
	r.server = x.server
	x.reportRead(r, root.Serial())
	return r
}

// fromRootCopy reports whether no server gave the reply.
func (r *reply) fromRootCopy() bool { return r.from == nil }

func (x *exchange) reportRead(r *reply, serial uint32) {
	if x.watch == nil || x.watch.Steps == nil {
		return
	}
	e := x.described(x.sent)
	e.RTT, e.Result, e.Rcode = time.Since(x.sent), results[r.kind], x.message.Rcode
	e.Version, e.Referral = engine.ZoneVersion{Zone: wire.Root, Serial: serial}, r.ns.Name
	if r.kind == answered {
		e.Link = r.links[0]
	}
	x.watch.Steps.Notify(observe.ReadRoot{Exchanged: e})
}
