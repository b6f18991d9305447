package stats

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// Collector returns the metrics. No label takes its values from the network.
func (s *Stats) Collector() prometheus.Collector {
	return collector{s}
}

type collector struct{ stats *Stats }

// Describe promises nothing, since forwarders and blocklists appear after registration.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	out, s := sink(metrics), c.stats
	replies, exchanges := s.replies(), s.upstream.totals()
	out.queries(replies)
	out.connections(s)
	out.policyZones(s)
	out.merging(replies, &exchanges)
	out.exchanges(&exchanges)
	out.health(s.peers())
	out.localRoot(s.localRoot())
	out.state(s)
	out.sharedCache(s)
	out.features(s)
	out.transfers(s.transfers())
}

// A sink takes the metrics of one scrape.
type sink chan<- prometheus.Metric

// A label is a name and its value.
type label struct{ name, value string }

func describe(name, help string, labels []label) (desc *prometheus.Desc, values []string) {
	var names []string
	for _, l := range labels {
		names, values = append(names, l.name), append(values, strings.ToValidUTF8(l.value, "\uFFFD"))
	}
	return prometheus.NewDesc("resolverd_"+name, help, names, nil), values
}

func (out sink) counter(name, help string, n uint64, labels ...label) {
	desc, values := describe(name, help, labels)
	out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(n), values...)
}

func (out sink) gauge(name, help string, value float64, labels ...label) {
	desc, values := describe(name, help, labels)
	out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, values...)
}

func (out sink) histogram(name, help string, h *histogram) {
	desc, _ := describe(name, help, nil)
	out <- prometheus.MustNewConstHistogram(desc, sum(h.counts[:]), h.seconds, h.cumulative())
}

func (out sink) queries(c *replyCounts) {
	for transport := range server.TransportCount {
		for o := range outcomeCount {
			out.counter("queries_total", "Queries from clients.", c.outcomes[transport][o], label{"transport", transport.String()}, label{"rcode", o.String()})
		}
	}
	for reason := range ede.Count {
		if reason == ede.None {
			continue
		}
		out.counter("extended_errors_total", "Queries that failed or were not answered as asked, by reason. Each limit has its own.", c.reasons[reason], label{"reason", reason.String()})
	}
	out.histogram("query_duration_seconds", "Time that queries waited for a lookup, which for a hit is zero.", &c.latency)
	out.counter("cache_hits_total", "Queries answered at once, from the cache or local data.", c.hits)
	out.counter("cache_misses_total", "Queries that waited for a lookup.", c.misses)
	out.counter("blocked_total", "Queries stopped by a blocklist.", c.reasons[ede.Blocked])
	out.counter("stale_answers_total", "Queries answered with expired data.", c.reasons[ede.Stale]+c.reasons[ede.StaleNameError])
	out.counter("truncated_total", "Replies whose answer did not fit.", c.deliveries[respond.Truncated])
	for action, delivery := range map[string]respond.Delivery{"drop": respond.Dropped, "slip": respond.Slipped} {
		out.counter("rate_limited_total", "Replies dropped or truncated by the rate limit.", c.deliveries[delivery], label{"action", action})
	}
	for action, delivery := range map[string]respond.Delivery{"drop": respond.PolicyDropped, "tcp_only": respond.PolicyTruncated} {
		out.counter("policy_withheld_total", "Replies dropped or truncated by the policy.", c.deliveries[delivery], label{"action", action})
	}
}

func (out sink) merging(c *replyCounts, x *exchangeCounts) {
	for side, n := range map[string]struct{ asked, merged uint64 }{
		"client":   {sum(c.fates[:]), c.fates[respond.Merged]},
		"upstream": {x.asked, x.saved},
	} {
		out.counter("mqtype_types_asked_total", "Extra types asked for with MQTYPE, probes aside.", n.asked, label{"side", side})
		out.counter("mqtype_types_merged_total", "Extra types that a reply completed.", n.merged, label{"side", side})
		out.counter("mqtype_exchanges_saved_total", "Exchanges that asking for each merged type alone would have taken.", n.merged, label{"side", side})
	}
	for fate := range respond.FateCount {
		if fate == respond.Merged {
			continue
		}
		out.counter("mqtype_types_left_out_total", "Extra types left out of replies to clients.", c.fates[fate], label{"reason", fate.String()})
	}
	out.counter("mqtype_probes_total", "Queries sent to learn whether a server speaks MQTYPE.", x.probes)
}

func (out sink) exchanges(x *exchangeCounts) {
	for result, name := range resultNames {
		out.counter("upstream_queries_total", "Queries to upstream servers.", x.results[result], label{"result", name})
	}
	out.histogram("upstream_rtt_seconds", "Round trips of the upstream queries that got a reply.", &x.rtt)
}

func (out sink) health(peers []peer) {
	states := map[string]float64{"up": 0, "failing": 0}
	support := map[Support]float64{Supported: 0, Unsupported: 0, Unknown: 0}
	for i := range peers {
		p := &peers[i]
		support[p.mqtype]++
		switch {
		case p.forwarder:
			out.forwarder(p)
		case p.failing:
			states["failing"]++
		default:
			states["up"]++
		}
	}
	for state, n := range states {
		out.gauge("name_servers", "Name servers used lately, by their latest exchange.", n, label{"state", state})
	}
	for kind, n := range support {
		out.gauge("mqtype_servers", "Upstream servers used lately, by whether they speak MQTYPE.", n, label{"support", string(kind)})
	}
}

func (out sink) forwarder(p *peer) {
	address, up := label{"address", p.addr.String()}, 1.0
	if p.failing {
		up = 0
	}
	out.gauge("forwarder_up", "Whether the latest query to a forwarder got an answer, or SERVFAIL.", up, address)
	out.gauge("forwarder_rtt_seconds", "Smoothed round trip to a forwarder.", p.rtt.Seconds(), address)
	out.counter("forwarder_queries_total", "Queries to a forwarder.", p.queries, address)
	out.counter("forwarder_failures_total", "Queries to a forwarder that got no reply, or one of no use.", p.failures, address)
}

func (out sink) state(s *Stats) {
	out.gauge("build_info", "The version and profile that are running.", 1, label{"version", s.config.Version}, label{"profile", s.config.Profile()})
	cache := s.config.Cache()
	out.gauge("cache_entries", "Entries in the cache.", float64(cache.Entries))
	out.gauge("cache_bytes", "Memory that the cache takes.", float64(cache.Bytes))
	out.gauge("cache_limit_bytes", "Memory that the cache may take.", float64(cache.Size))
	for status, name := range verdictNames {
		out.counter("dnssec_validations_total", "Answers from upstream that were validated, by verdict.", s.verdicts[status].Load(), label{"verdict", name})
	}
	out.counter("dnssec_inferred_answers_total", "Answers made from cached proofs, with no query (RFC 8198).", s.inferred.Load())
	out.counter("history_dropped_total", "Queries that the history could not keep.", s.history().Dropped)
	out.counter("panics_total", "Faults in resolverd that were contained.", s.panics.Load())
	for name, rules := range s.config.Lists() {
		out.gauge("blocklist_rules", "Rules in a blocklist.", float64(rules), label{"list", name})
	}
}
