package iterate

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/mqtype"
)

var results = [...]observe.Result{
	answered: observe.Answered, doubtful: observe.Answered, referred: observe.Referred,
	childSide: observe.Lame, lame: observe.Lame, rejected: observe.Rejected,
	timedOut: observe.TimedOut, unreachable: observe.Unreachable, aborted: observe.Aborted,
}

// described returns what is known of the latest query before its reply.
func (x *exchange) described(now time.Time) observe.Exchanged {
	e := observe.Exchanged{
		Zone: x.cut.zone, Server: x.server.addr, Forwarder: x.cut.forward, Stream: x.stream || x.server.via != nil,
		Purpose: x.question.purpose, Name: x.question.name, Type: x.question.qtype, Extra: x.sentExtra,
		Merges: x.server.merges(now), Start: x.sent,
	}
	if e.Purpose == observe.Asking && x.serves != nil {
		e.Purpose = observe.Addressing
	}
	return e
}

// announce tells whoever watches that a query is on its way.
func (x *exchange) announce() {
	if watch := x.watch; watch != nil && watch.Starts {
		watch.Steps.Notify(observe.Sent{Exchanged: x.described(x.sent)})
	}
}

// announceProbe tells whoever watches that a probe is about to be launched. The caller calls done when it has ended.
func (w *walk) announceProbe() (done func()) {
	if w.watch == nil || w.watch.Background == nil {
		return func() {}
	}
	return w.watch.Background()
}

// carry sends a query by a carrier, and shows the packets to whoever watches.
// The carrier is the server's own, if it has one, or else that for the plain transport.
func (x *exchange) carry(ctx context.Context, plain engine.Transport, query []byte, deadline time.Time, accept func([]byte) bool) error {
	if begun := x.begun; begun != nil {
		x.begun = nil
		return begun.listen(accept)
	}
	carrier := x.config.UDP
	if x.server.via != nil {
		carrier = x.server.via
	} else if plain == engine.TCP {
		carrier = x.config.TCP
	}
	if x.watch == nil || x.watch.Tap == nil {
		return carrier.Exchange(ctx, x.server.addr, query, deadline, accept)
	}
	sent := observe.Packet{
		Kind: observe.UpstreamQuery, Data: query, Peer: x.server.addr, Transport: plain,
		Zone: x.cut.zone, Forwarder: x.cut.forward, Asked: time.Now(),
	}
	if encrypted, ok := carrier.(interface{ Transport() engine.Transport }); ok {
		sent.Transport = encrypted.Transport()
	}
	x.watch.Tap(sent)
	return carrier.Exchange(ctx, x.server.addr, query, deadline, func(packet []byte) bool {
		received := sent
		received.Kind, received.Data, received.Replied = observe.UpstreamReply, packet, time.Now()
		x.watch.Tap(received)
		return accept(packet)
	})
}

// report describes the latest round trip to whoever watches, and returns r.
//
//go:noinline
func (x *exchange) report(r *reply) *reply {
	if x.watch == nil || x.watch.Steps == nil {
		return r
	}
	rtt := time.Since(x.sent)
	e := x.described(x.sent.Add(rtt))
	e.RTT, e.Result, e.Problem = rtt, results[r.kind], r.problem+r.cause.Text
	if e.Result.Replied() {
		e.Rcode, e.Version = x.message.Rcode, zoneVersion(&x.message)
		_, e.Option = x.message.EDNS.Options.Get(mqtype.OptionResponse)
		e.Option = e.Option && e.Merges
	}
	e.Merged = slices.DeleteFunc(slices.Clone(e.Extra), func(qtype uint16) bool { return r.merged[qtype] == nil })
	switch e.Result {
	case observe.Answered:
		e.Link = r.links[0]
	case observe.Referred:
		e.Referral = r.ns.Name
	}
	if x.watch.Counter != nil {
		x.watch.Counter.Exchanged(e)
	} else {
		x.watch.Steps.Notify(e)
	}
	return r
}

// zoneVersion reads the SOA-SERIAL of the closest zone that a reply tells of (RFC 9660 §4).
func zoneVersion(m *wire.Message) (version engine.ZoneVersion) {
	const size, soaSerial = 6, 0
	for code, data := range m.EDNS.Options.All() {
		if code != dns.EDNS0ZONEVERSION || len(data) != size || data[1] != soaSerial || m.Name == "" || int(data[0]) > m.Name.Labels() {
			continue
		}
		if zone := m.Name.Suffix(int(data[0])); len(zone) > len(version.Zone) {
			version = engine.ZoneVersion{Zone: zone, Serial: binary.BigEndian.Uint32(data[2:])}
		}
	}
	return version
}

// surveyTime is how long a survey listens for each server.
const surveyTime = 3 * time.Second

// survey asks each server of a zone for its SOA, once, if the watcher wants that.
func (w *walk) survey(ctx context.Context, cut *delegation, qtype uint16) {
	watch := w.watch
	if watch == nil || watch.AllServers == nil || cut.forward || w.serves != nil {
		return
	}
	if !watch.AllServers(w.Name, qtype) {
		return
	}
	if already := cut.surveyed.Swap(true); already {
		return
	}
	servers := w.candidates(cut)
	defer servers.stopSearching()
	servers.search(ctx, maxServerNames)
	for servers.searching > 0 {
		if err := servers.awaitFinding(ctx); err != nil {
			break
		}
	}
	deadline := time.Now().Add(surveyTime)
	var all sync.WaitGroup
	for _, c := range servers.list {
		all.Go(func() {
			defer w.observe.Recover(nil)
			q := question{name: cut.zone, qtype: dns.TypeSOA, purpose: observe.Surveying}
			(&exchange{walk: w, cut: cut, server: c.server, question: q, deadline: deadline}).run(ctx)
		})
	}
	all.Wait()
}
