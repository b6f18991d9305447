package daemon

import (
	"slices"

	"github.com/resolverd/resolverd/internal/engine/observe"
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
}
