// Package stats counts what a resolver does, for metrics and for the admin API.
package stats

import (
	"net/netip"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/policy/transfer"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// maxLanes bounds the shards of each kind, and with them the memory of the query log.
const maxLanes = 32

// A Config is what Stats cannot learn from events.
type Config struct {
	Version  string
	Profile  func() string
	QueryLog bool // whether to keep recent queries and the top blocked names

	PolicyZones       func() []PolicyZone // may be nil
	ListHealth        func() []ListHealth // may be nil
	CertificateExpiry func() time.Time    // may be nil; zero without a certificate
	Listeners         func() server.Usage // may be nil

	Cache      func() CacheStatus
	Lists      func() map[string]int // rules by the name of their blocklist
	ForwardsTo func(netip.AddrPort) bool
	History    func() HistoryStatus     // may be nil
	Features   func() FeatureCounts     // may be nil
	Transfers  func() []transfer.Status // may be nil
	LocalRoot  func() RootStatus        // may be nil
}

// Stats holds the counts since it was made, in bounded memory. It is safe for concurrent use.
type Stats struct {
	config  Config
	started time.Time

	shards   []shard // see shardFor
	upstream *upstream

	verdicts         [len(verdictNames)]atomic.Uint64
	inferred, panics atomic.Uint64
	reloads          [len(reloadableNames)]reloadCounts
	rootReads        atomic.Uint64
	shared           [observe.SharedResultCount]atomic.Uint64
}

var verdictNames = [...]string{engine.Secure: "secure", engine.Insecure: "insecure", engine.Bogus: "bogus", engine.Unchecked: "unchecked"}

// New returns Stats with every count at zero.
func New(c Config) *Stats {
	lanes := min(2*runtime.GOMAXPROCS(0), maxLanes) // a UDP reader for each processor and address family
	s := &Stats{config: c, started: time.Now(), shards: make([]shard, 1+2*lanes), upstream: newUpstream()}
	if c.QueryLog {
		for i := range s.shards {
			s.shards[i].log = new(queryLog)
		}
	}
	return s
}

// Step counts a step of a lookup, or a notice. It is an observe.Observer.
func (s *Stats) Step(event observe.Event) {
	switch e := event.(type) {
	case observe.Exchanged:
		s.Exchanged(e)
	case observe.ReadRoot:
		s.rootReads.Add(1)
	case observe.Validated:
		s.Validated(e.Status)
	case observe.Synthesized:
		s.inferred.Add(1)
	case observe.Shared:
		s.shared[e.Result].Add(1)
	case observe.Panicked:
		s.panics.Add(1)
	}
}

// Exchanged implements observe.Counter.
func (s *Stats) Exchanged(e observe.Exchanged) { s.upstream.add(&e) }

// Validated implements observe.Counter.
func (s *Stats) Validated(verdict engine.Status) { s.verdicts[verdict].Add(1) }

// Status is the totals since the start.
type Status struct {
	Version         string      `json:"version"`
	Profile         string      `json:"profile"`
	Uptime          float64     `json:"uptime_seconds"`
	Queries         uint64      `json:"queries"`
	Hits            uint64      `json:"hits"` // answered from the cache or local data, blocklists included
	Blocked         uint64      `json:"blocked"`
	Failures        uint64      `json:"failures"` // SERVFAIL
	LatencySum      float64     `json:"latency_seconds_sum"`
	SavedClient     uint64      `json:"exchanges_saved_client"`
	SavedUpstream   uint64      `json:"exchanges_saved_upstream"`
	UpstreamQueries uint64      `json:"upstream_queries"`
	Cache           CacheStatus `json:"cache"`

	History   HistoryStatus     `json:"history,omitzero"`
	Transfers []transfer.Status `json:"transfers,omitempty"`
	LocalRoot RootStatus        `json:"local_root,omitzero"`
}

// CacheStatus is how full the cache is.
type CacheStatus struct {
	Entries int   `json:"entries"`
	Bytes   int64 `json:"bytes"`
	Size    int64 `json:"size"`
	Loading bool  `json:"loading,omitempty"` // whether the saved cache is still being read
}

// Status returns the totals.
func (s *Stats) Status() Status {
	replies, exchanges := s.replies(), s.upstream.totals()
	return Status{
		Version: s.config.Version, Profile: s.config.Profile(), Uptime: time.Since(s.started).Seconds(),
		Queries: sum(replies.latency.counts[:]), Hits: replies.hits, Blocked: replies.reasons[ede.Blocked], Failures: replies.failures(),
		LatencySum:  replies.latency.seconds,
		SavedClient: replies.fates[respond.Merged], SavedUpstream: exchanges.saved,
		UpstreamQueries: sum(exchanges.results[:]), Cache: s.config.Cache(),
		History: s.history(), LocalRoot: s.localRoot(), Transfers: s.transfers(),
	}
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
