package stats

import (
	"slices"
	"sync"

	"github.com/miekg/dns"
	"golang.org/x/sys/cpu"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// rcodes are those that are counted apart.
var rcodes = [...]int{
	dns.RcodeSuccess, dns.RcodeNameError, dns.RcodeServerFailure, dns.RcodeRefused, dns.RcodeFormatError,
	dns.RcodeNotImplemented, dns.RcodeYXDomain, dns.RcodeBadVers, dns.RcodeBadCookie,
}

// An outcome is an index of rcodes, or one of the two that follow them.
type outcome int

const (
	otherRcode = outcome(len(rcodes)) + iota
	noReply
	outcomeCount
)

func outcomeOf(r *respond.Report) outcome {
	if !r.Delivery.Replied() {
		return noReply
	}
	if i := slices.Index(rcodes[:], r.Rcode); i >= 0 {
		return outcome(i)
	}
	return otherRcode
}

func (o outcome) String() string {
	switch o {
	case otherRcode:
		return "OTHER"
	case noReply:
		return "DROPPED"
	}
	return wire.RcodeString(rcodes[o])
}

// A shard is the counts of one responder, or of a few.
type shard struct {
	mu     sync.Mutex
	counts replyCounts
	log    *queryLog // nil unless it is kept
	_      cpu.CacheLinePad
}

// shardFor keeps the UDP readers apart from each other, from connections,
// which come and go, and from the goroutines of misses.
func (s *Stats) shardFor(r *respond.Report) *shard {
	if r.Waited {
		return &s.shards[0]
	}
	lanes := uint32(len(s.shards) / 2)
	i := 1 + r.Lane%lanes
	if r.Transport != server.UDP {
		i += lanes
	}
	return &s.shards[i]
}

// Record implements respond.Recorder. It allocates nothing.
func (s *Stats) Record(r *respond.Report) {
	shard := s.shardFor(r)
	shard.mu.Lock()
	defer shard.mu.Unlock()
	shard.counts.add(r)
	if shard.log != nil {
		shard.log.add(r)
	}
}

func (s *Stats) replies() *replyCounts {
	total := new(replyCounts)
	for i := range s.shards {
		shard := &s.shards[i]
		shard.mu.Lock()
		total.merge(&shard.counts)
		shard.mu.Unlock()
	}
	return total
}

type replyCounts struct {
	outcomes     [server.TransportCount][outcomeCount]uint64
	deliveries   [respond.DeliveryCount]uint64
	reasons      [ede.Count]uint64
	fates        [respond.FateCount]uint64
	latency      histogram
	hits, misses uint64
}

func (c *replyCounts) add(r *respond.Report) {
	c.outcomes[r.Transport][outcomeOf(r)]++
	c.deliveries[r.Delivery]++
	c.reasons[r.Cause.Reason]++
	c.latency.observe(r.Took)
	addEach(c.fates[:], r.Extra[:])
	switch {
	case r.Waited:
		c.misses++
	case isHit(r):
		c.hits++
	}
}

// isHit is false for failures and refusals, however quick.
func isHit(r *respond.Report) bool {
	return !r.Waited && r.Name != "" && r.Delivery.Answered() && !wire.IsFailure(r.Rcode)
}

func (c *replyCounts) merge(other *replyCounts) {
	for transport := range c.outcomes {
		addEach(c.outcomes[transport][:], other.outcomes[transport][:])
	}
	addEach(c.deliveries[:], other.deliveries[:])
	addEach(c.reasons[:], other.reasons[:])
	addEach(c.fates[:], other.fates[:])
	c.latency.merge(&other.latency)
	c.hits += other.hits
	c.misses += other.misses
}

func (c *replyCounts) failures() (total uint64) {
	failed := slices.Index(rcodes[:], dns.RcodeServerFailure)
	for transport := range c.outcomes {
		total += c.outcomes[transport][failed]
	}
	return total
}
