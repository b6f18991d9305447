package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// maxClockLoss is how far the wall clock may fall behind before that is corrected.
// TTLs count in whole seconds, and a leap second is not worth every delegation.
const maxClockLoss = 2 * time.Second

// watchClock keeps a wall clock that is set back from prolonging what expires by it.
// One that is set forward needs nothing: it looks like time spent suspended, and only ends things early.
func (d *Daemon) watchClock(ctx context.Context) {
	since := d.readClock()
	compare := func() {
		now := d.readClock()
		loss := now.lossSince(since)
		if loss > maxClockLoss {
			d.clockSetBack(loss)
		}
		// After a small loss the next reading is compared with the same one, so that several add up.
		if loss > maxClockLoss || loss < 0 {
			since = now
		}
	}
	every(ctx, time.Second, compare)
	compare() // before the cache is saved on exit
}

// A clockReading is the wall clock between two readings of the monotonic one.
// With only one, a process that is paused in between would see a step.
type clockReading struct{ before, wall, after time.Time }

func (d *Daemon) readClock() clockReading {
	before := time.Now()
	wall := d.env.Now().Round(0) // which drops its own monotonic reading
	return clockReading{before: before, wall: wall, after: time.Now()}
}

// lossSince returns how far the wall clock has at least fallen behind. It is negative after a gain.
func (r clockReading) lossSince(earlier clockReading) time.Duration {
	return r.before.Sub(earlier.after) - r.wall.Sub(earlier.wall)
}

func (d *Daemon) clockSetBack(step time.Duration) {
	d.env.Log.Warn("the clock was set back; cached answers keep their age, and delegations are learned anew",
		zap.Duration("by", step.Round(time.Second)))
	if err := d.shiftEngine(step); err != nil {
		d.env.Log.Error("cannot adjust to the clock, so data may outlive its TTL until a restart", zap.Error(err))
		return
	}
	d.saveSnapshot() // the file on disk has the old times, and would be loaded after a crash
}

// shiftEngine replaces the engine with one that knows only the cached data, dated a step earlier.
// It reads no file, since edits to those are for a reload to apply. The old engine
// answers the clients that wait for it, and what it learns goes into the old cache.
func (d *Daemon) shiftEngine(step time.Duration) error {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	running := d.state.Load()
	old := running.engine
	e := &instance{sources: old.sources, root: old.root, fingerprint: old.fingerprint, cache: cache.New(int64(running.config.Cache.Size))}
	if err := d.addResolver(e, running.config); err != nil {
		return err
	}
	e.inherit(old, step)
	d.shiftUnloaded(step)
	e.anchors.Hasten(step)
	time.AfterFunc(2*budget.MaxTime, old.closeResolver)

	// The copy keeps the channel "replaced" open: the chores that wait on it depend only on the configuration.
	next, settings := *running, *running.settings
	next.engine, next.settings = e, &settings
	settings.Resolver = d.clientResolver(&next)
	d.state.Store(&next)
	d.handler.Use(next.settings)
	return nil
}
