package daemon

import (
	"slices"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/serve/respond"
)

// attachObservers joins the stats, if they are kept, with those who watch from the
// Environment. What nobody watches stays nil, so that queries are spared the work.
func (d *Daemon) attachObservers() {
	observers, recorders := slices.Clone(d.env.Observers), slices.Clone(d.env.Recorders)
	if d.stats != nil {
		observers, recorders = append(observers, d.stats.Step), append(recorders, d.stats)
	}
	d.replies = respond.JoinRecorders(recorders...)
	d.observe = observe.Join(append([]observe.Observer{d.observe}, observers...)...)
	if len(observers) > 0 || len(d.env.Taps) > 0 {
		d.watch = &observe.Watch{Steps: observe.Join(observers...), Tap: observe.Join(d.env.Taps...)}
	}
	if d.stats != nil && len(d.env.Observers) == 0 {
		d.watch.Counter = d.stats
	}
}

// tap returns all who are shown packets under a configuration, or nil.
func (d *Daemon) tap(c config.Config) observe.Tap {
	taps := slices.Clone(d.env.Taps)
	if c.Dnstap.Output.IsSet() {
		taps = append(taps, d.dnstap.Tap)
	}
	return observe.Join(taps...)
}

// watchFor returns all who watch an engine under a configuration, or nil.
func (d *Daemon) watchFor(c config.Config) *observe.Watch {
	if !c.Dnstap.Output.IsSet() {
		return d.watch
	}
	var watch observe.Watch
	if d.watch != nil {
		watch = *d.watch
	}
	watch.Tap = d.tap(c)
	return &watch
}

func (d *Daemon) featureCounts() stats.FeatureCounts {
	return stats.FeatureCounts{
		DNS64Addresses: d.dns64.Addresses.Load(), DNS64Reverse: d.dns64.Reverse.Load(),
		DnstapWritten: d.dnstap.Written.Load(), DnstapDropped: d.dnstap.Dropped.Load(),
	}
}
