package stats

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// How many servers are remembered, the least recently used going first, and how many are shown.
const (
	maxNameServers = 1024
	maxForwarders  = 64
	maxShown       = 50
)

var resultNames = [...]string{
	observe.Answered: "answer", observe.Referred: "referral", observe.Rejected: "rejected",
	observe.Lame: "lame", observe.TimedOut: "timeout", observe.Unreachable: "unreachable", observe.Aborted: "aborted",
}

// Support is whether a server speaks MQTYPE.
type Support string

// The kinds of Support.
const (
	Supported   Support = "yes"
	Unsupported Support = "no"
	Unknown     Support = "unknown"
)

// Servers is the upstream servers, busiest first.
type Servers struct {
	Servers []Server `json:"servers"`
}

// A Server is what has been seen of one upstream address.
type Server struct {
	Address   string  `json:"address"`
	Zone      string  `json:"zone"` // the latest that it was asked about
	Forwarder bool    `json:"forwarder"`
	RTT       float64 `json:"rtt_ms"` // smoothed; zero until it replies
	Queries   uint64  `json:"queries"`
	Failures  uint64  `json:"failures"`
	MQTYPE    Support `json:"mqtype"`
}

// Servers returns the busiest upstream servers.
func (s *Stats) Servers() Servers {
	peers := s.peers()
	slices.SortFunc(peers, func(a, b peer) int { return cmp.Or(cmp.Compare(b.queries, a.queries), a.addr.Compare(b.addr)) })
	servers := []Server{}
	for _, p := range peers[:min(len(peers), maxShown)] {
		servers = append(servers, Server{
			Address: p.addr.String(), Zone: p.zone.String(), Forwarder: p.forwarder,
			RTT: milliseconds(p.rtt), Queries: p.queries, Failures: p.failures, MQTYPE: p.mqtype,
		})
	}
	return Servers{servers}
}

// peers leaves out the forwarders that a reload has removed, or a dead one would raise alerts for good.
func (s *Stats) peers() []peer {
	return slices.DeleteFunc(s.upstream.peers(), func(p peer) bool { return p.forwarder && !s.config.ForwardsTo(p.addr) })
}

// upstream counts exchanges. Forwarders are held apart so that a run of name servers cannot push them out.
type upstream struct {
	mu                      sync.Mutex
	counts                  exchangeCounts
	nameServers, forwarders *simplelru.LRU[netip.AddrPort, *peer]
}

type exchangeCounts struct {
	results              [len(resultNames)]uint64
	rtt                  histogram
	asked, saved, probes uint64
}

type peer struct {
	addr               netip.AddrPort
	zone               wire.Name
	forwarder, failing bool
	rtt                time.Duration
	queries, failures  uint64
	mqtype             Support
}

func newUpstream() *upstream {
	u := new(upstream)
	// Only a size below one is an error.
	u.nameServers, _ = simplelru.NewLRU[netip.AddrPort, *peer](maxNameServers, nil)
	u.forwarders, _ = simplelru.NewLRU[netip.AddrPort, *peer](maxForwarders, nil)
	return u
}

func (u *upstream) add(e *observe.Exchanged) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.counts.add(e)
	table := u.nameServers
	if e.Forwarder {
		table = u.forwarders
	}
	p, known := table.Get(e.Server)
	if !known {
		p = &peer{addr: e.Server, forwarder: e.Forwarder, mqtype: Unknown}
		table.Add(e.Server, p)
	}
	p.add(e)
}

func (u *upstream) totals() exchangeCounts {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.counts
}

func (u *upstream) peers() []peer {
	u.mu.Lock()
	defer u.mu.Unlock()
	peers := make([]peer, 0, u.forwarders.Len()+u.nameServers.Len())
	for _, p := range append(u.forwarders.Values(), u.nameServers.Values()...) {
		peers = append(peers, *p)
	}
	return peers
}

func (c *exchangeCounts) add(e *observe.Exchanged) {
	c.results[e.Result]++
	if e.Result.Replied() {
		c.rtt.observe(e.RTT)
	}
	if e.Purpose == observe.Probing { // sent beside the standalone queries, it saves none
		c.probes++
		return
	}
	c.asked += uint64(len(e.Extra))
	c.saved += uint64(len(e.Merged))
}

func (p *peer) add(e *observe.Exchanged) {
	p.queries++
	if p.zone != e.Zone {
		p.zone = e.Zone.Clone()
	}
	if e.Result.Replied() {
		p.rtt = (7*cmp.Or(p.rtt, e.RTT) + e.RTT) / 8 // RFC 6298 §2
	}
	switch {
	case e.Merges:
		p.mqtype = Supported
	case e.Result.Replied() && len(e.Extra) > 0:
		p.mqtype = Unsupported
	case p.mqtype == Supported: // forgotten, and to be found out again
		p.mqtype = Unknown
	}
	if e.Purpose == observe.Probing || e.Result == observe.Aborted { // neither is a mark against a server
		return
	}
	failed := !e.Result.Replied() || e.Result == observe.Lame
	if failed {
		p.failures++
	}
	// A forwarder in good health says SERVFAIL for any broken zone.
	p.failing = failed && (!e.Forwarder || e.Rcode != dns.RcodeServerFailure)
}
