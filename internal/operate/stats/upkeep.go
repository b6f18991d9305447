package stats

import (
	"sync/atomic"
	"time"
)

// A Reloadable is something that is read again while the daemon runs.
type Reloadable int

// The kinds of Reloadable. Lists and policy zones are each a ListHealth instead.
const (
	Configuration Reloadable = iota // with all its files, on SIGHUP or through the API
	Hosts                           // when a file changes
	Certificate                     // likewise
)

var reloadableNames = [...]string{Configuration: "configuration", Hosts: "hosts", Certificate: "certificate"}

type reloadCounts struct {
	succeeded, failed atomic.Uint64
	lastFailed        atomic.Bool
}

// Reloaded counts a reload that ended with err, which is nil for a success. A nil Stats counts nothing.
func (s *Stats) Reloaded(what Reloadable, err error) {
	if s == nil {
		return
	}
	counts := &s.reloads[what]
	counts.lastFailed.Store(err != nil)
	if err != nil {
		counts.failed.Add(1)
	} else {
		counts.succeeded.Add(1)
	}
}

// Mended ends a failure without counting a reload, for files that were read as part of the configuration.
func (s *Stats) Mended(what Reloadable) {
	if s != nil {
		s.reloads[what].lastFailed.Store(false)
	}
}

func (out sink) reloads(s *Stats) {
	for i, name := range reloadableNames {
		counts, what := &s.reloads[i], label{"what", name}
		for result, n := range map[string]uint64{"succeeded": counts.succeeded.Load(), "failed": counts.failed.Load()} {
			out.counter("reloads_total", "Reloads that were asked for, or that a changed file caused.", n, what, label{"result", result})
		}
		out.flag("last_reload_failed", "Whether the latest reload failed, so that what runs is not what the files say.", counts.lastFailed.Load(), what)
	}
}

func (out sink) certificate(s *Stats) {
	if s.config.CertificateExpiry == nil {
		return
	}
	if expiry := s.config.CertificateExpiry(); !expiry.IsZero() {
		out.timestamp("certificate_expiry_timestamp_seconds", "When the certificate that clients are shown expires.", expiry)
	}
}

// A ListKind is what a list is for.
type ListKind string

// The kinds of list.
const (
	Blocklist      ListKind = "block"
	Allowlist      ListKind = "allow"
	ResponsePolicy ListKind = "rpz"
)

// ListHealth is how well a list keeps up with its file or URL.
type ListHealth struct {
	Kind        ListKind
	Name        string
	LastSuccess time.Time     // when it was last read or found to be current; zero if never
	Refresh     time.Duration // zero for a file
	Failing     bool
	Failures    uint64
}

func (out sink) lists(s *Stats) {
	if s.config.ListHealth == nil {
		return
	}
	for names, l := range worstByName(s.config.ListHealth()) {
		out.timestamp("list_last_success_timestamp_seconds", "When a list was last read or found to be current, or 0 if never.", l.LastSuccess, names[:]...)
		out.flag("list_failing", "Whether the latest download or reading of a list failed.", l.Failing, names[:]...)
		out.counter("list_failures_total", "Downloads and readings of a list that failed.", l.Failures, names[:]...)
		if l.Refresh > 0 {
			out.gauge("list_refresh_interval_seconds", "How often the URL of a list is checked.", l.Refresh.Seconds(), names[:]...)
		}
	}
}

// worstByName joins lists that share a name, since a series that came twice would fail the whole scrape.
func worstByName(lists []ListHealth) map[[2]label]ListHealth {
	worst := make(map[[2]label]ListHealth)
	for _, l := range lists {
		names := [2]label{{"kind", string(l.Kind)}, {"list", l.Name}}
		if other, taken := worst[names]; taken {
			if other.LastSuccess.Before(l.LastSuccess) {
				l.LastSuccess = other.LastSuccess
			}
			l.Refresh = max(l.Refresh, other.Refresh)
			l.Failing = l.Failing || other.Failing
			l.Failures += other.Failures
		}
		worst[names] = l
	}
	return worst
}

func (out sink) flag(name, help string, set bool, labels ...label) {
	value := 0.0
	if set {
		value = 1
	}
	out.gauge(name, help, value, labels...)
}

// timestamp gives the zero time as 0.
func (out sink) timestamp(name, help string, t time.Time, labels ...label) {
	out.gauge(name, help, float64(max(t.Unix(), 0)), labels...)
}
