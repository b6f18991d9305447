package stats

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
)

var client = netip.MustParseAddr("192.0.2.1")

func newStats(queryLog bool) *Stats {
	return New(Config{
		Version: "1.0", Profile: func() string { return "home" }, QueryLog: queryLog,
		Cache:      func() CacheStatus { return CacheStatus{Entries: 3, Bytes: 400, Size: 5000} },
		Lists:      func() map[string]int { return map[string]int{"ads\xff.txt": 7} },
		ForwardsTo: func(netip.AddrPort) bool { return true },
	})
}

func hit(name string) *respond.Report {
	return &respond.Report{Arrival: respond.Arrival{Client: client, Received: time.Now()}, Name: wire.MustName(name), Types: []uint16{dns.TypeA}}
}

func blocked(name string) *respond.Report {
	r := hit(name)
	r.Rcode, r.Cause = dns.RcodeNameError, ede.Blocked.Errorf("blocked by ads")
	return r
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantMetrics takes each metric as its name without the prefix, then the values of its labels.
// The value of a histogram is its sum.
func wantMetrics(t *testing.T, s *Stats, want map[string]float64) {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	check(t, registry.Register(s.Collector()))
	families, err := registry.Gather()
	check(t, err)
	got := make(map[string]float64)
	for _, family := range families {
		for _, m := range family.GetMetric() {
			key := strings.TrimPrefix(family.GetName(), "resolverd_")
			for _, l := range m.GetLabel() {
				key += " " + l.GetValue()
			}
			if _, wanted := want[key]; wanted {
				got[key] = m.GetCounter().GetValue() + m.GetGauge().GetValue() + m.GetHistogram().GetSampleSum()
			}
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("metrics (-want +got):\n%s", diff)
	}
}

func wantJSON[T Status | Servers | Queries](t *testing.T, value T, want string) {
	t.Helper()
	got, err := json.Marshal(value)
	check(t, err)
	if want = strings.NewReplacer("\n", "", "\t", "").Replace(want); string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestRepliesAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStats(false)
		merged, failed, dropped, odd := hit("a."), hit("b."), hit("c."), hit("d.")
		merged.Types, merged.Extra[respond.Merged] = []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}, 2
		failed.Transport, failed.Waited, failed.Took, failed.Rcode = server.TCP, true, time.Second/2, dns.RcodeServerFailure
		dropped.Delivery, odd.Rcode = respond.Dropped, 4000
		for _, r := range []*respond.Report{merged, failed, dropped, odd, blocked("e.")} {
			s.Record(r)
		}
		time.Sleep(time.Minute)
		wantJSON(t, s.Status(), `{"version":"1.0","profile":"home","uptime_seconds":60,"queries":5,"hits":2,"blocked":1,"failures":1,
			"latency_seconds_sum":0.5,"exchanges_saved_client":2,"exchanges_saved_upstream":0,"upstream_queries":0,
			"cache":{"entries":3,"bytes":400,"size":5000}}`)
		wantMetrics(t, s, map[string]float64{
			"queries_total NOERROR udp": 1, "queries_total SERVFAIL tcp": 1, "queries_total DROPPED udp": 1, "queries_total OTHER udp": 1,
			"cache_hits_total": 2, "cache_misses_total": 1, "blocked_total": 1, "query_duration_seconds": 0.5,
			"rate_limited_total drop": 1, "rate_limited_total slip": 0, "mqtype_exchanges_saved_total client": 2,
			"cache_bytes": 400, "blocklist_rules ads\uFFFD.txt": 7,
		})
	})
}

func TestEveryReasonHasACounterFromTheStart(t *testing.T) {
	s := newStats(false)
	for round := range 2 {
		want := make(map[string]float64)
		for reason := ede.None + 1; reason < ede.Count; reason++ {
			r := hit("a.")
			if r.Cause.Reason = reason; round > 0 {
				s.Record(r)
			}
			want["extended_errors_total "+reason.String()] = float64(round)
		}
		r := hit("a.")
		for fate := respond.Merged + 1; fate < respond.FateCount; fate++ {
			r.Extra[fate] = round * int(fate)
			want["mqtype_types_left_out_total "+fate.String()] = float64(r.Extra[fate])
		}
		s.Record(r)
		want["stale_answers_total"] = float64(2 * round)
		wantMetrics(t, s, want)
	}
}

func TestStepsAreCounted(t *testing.T) {
	s := newStats(false)
	for _, e := range []observe.Event{
		observe.Validated{Link: engine.Link{Status: engine.Secure}}, observe.Validated{Link: engine.Link{Status: engine.Secure}}, observe.Validated{Link: engine.Link{Status: engine.Bogus}},
		observe.Synthesized{}, observe.Panicked{}, observe.Intercepted{},
	} {
		s.Step(e)
	}
	wantMetrics(t, s, map[string]float64{
		"dnssec_validations_total secure": 2, "dnssec_validations_total bogus": 1, "dnssec_validations_total insecure": 0,
		"dnssec_inferred_answers_total": 1, "panics_total": 1,
	})
}

func TestBucketsIncludeTheirBound(t *testing.T) {
	var h histogram
	for _, d := range []time.Duration{0, time.Millisecond, time.Millisecond + 1, time.Minute} {
		h.observe(d)
	}
	if b := h.cumulative(); b[0] != 1 || b[0.001] != 2 || b[0.0025] != 3 || b[10] != 3 || sum(h.counts[:]) != 4 {
		t.Errorf("got %v", b)
	}
}

func TestNoQueryIsLostAmongGoroutines(t *testing.T) {
	const goroutines, each = 2 * maxLanes, 50
	s := newStats(true)
	var all sync.WaitGroup
	for lane := range uint32(goroutines) {
		all.Go(func() {
			r := blocked("ads.example.")
			r.Lane, r.Transport, r.Waited = lane, server.Transport(lane%2), lane%3 == 0
			for range each {
				s.Record(r)
			}
			s.Status()
			s.Queries()
		})
	}
	all.Wait()
	if got, top := s.Status().Queries, s.Queries().TopBlocked; got != goroutines*each || fmt.Sprint(top) != fmt.Sprintf("[{ads.example. %d}]", got) {
		t.Errorf("%d queries, top blocked %v", got, top)
	}
}
