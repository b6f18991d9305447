// Package simulation runs the real daemon on fake time, in a tree of zones and under
// a schedule of faults that are drawn from a seed. It is for tests only.
//
// A scenario is drawn (draw*.go) and played (play.go), which leaves a history. The oracle
// (oracle*.go) judges that by the scenario alone, and uses no code of the resolver.
//
// Every moment is the true time since the start, whatever the daemon's clock says.
package simulation

import (
	"math"
	"time"
)

// forever is later than any moment, and leaves room to add to it.
const forever = time.Duration(math.MaxInt64 / 4)

// epoch is the moment zero: every bubble of testing/synctest starts then.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// elapsed returns the present moment, inside a bubble.
func elapsed() time.Duration { return time.Since(epoch) }

func sleepUntil(moment time.Duration) { time.Sleep(moment - elapsed()) }

// A scenario is all that a seed decides.
type scenario struct {
	seed uint64
	*world
	settings settings
	faults   []*fault // in order of start
	visits   []visit
}

// calm returns the moment from which no fault is an excuse.
func (s *scenario) calm() time.Duration {
	var calm time.Duration
	for _, f := range s.faults {
		calm = max(calm, f.end+f.kind.grace())
	}
	return calm
}

// clock returns what the daemon's clock shows at a moment.
func (s *scenario) clock(moment time.Duration) time.Time {
	shown := epoch.Add(moment)
	for _, f := range s.faults {
		if f.kind == clockStep && f.active(moment) {
			shown = shown.Add(f.step)
		}
	}
	return shown
}

// secure reports whether the daemon must validate a zone's data.
func (s *scenario) secure(z *zone) bool { return s.settings.validate && z.chained() }
