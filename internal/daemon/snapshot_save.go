package daemon

import (
	"context"
	"path/filepath"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/persist/snapshot"
)

// saveAhead saves while queries are still answered, since on passed sockets they would wait for the save at the stop.
// That is then left out, unless this one was quick or a flush outdates it.
func (d *Daemon) saveAhead() {
	d.reloading.Lock() // a flush is wholly before this, or undoes it
	d.savedAhead.Store(true)
	d.reloading.Unlock()
	began := time.Now()
	d.saveSnapshot()
	if time.Since(began) < loadWait || d.loading.Load() != nil {
		d.savedAhead.Store(false)
	}
}

// saveAtStop ends a load that is under way, and leaves the files as the next start should find them.
func (d *Daemon) saveAtStop() {
	if d.savedAhead.Load() {
		return
	}
	if load := d.loading.Load(); load != nil {
		load.cancel()
		<-load.done
	}
	d.saveSnapshot()
	if load := d.loading.Load(); load != nil {
		d.reloading.Lock()
		defer d.reloading.Unlock()
		if err := load.loader.Amend(); err != nil {
			d.env.Log.Warn("cannot correct the saved cache, so what was flushed may come back", zap.Error(err))
		}
	}
}

// saveSnapshot saves the delegations, and the cache as soon as that is loaded.
func (d *Daemon) saveSnapshot() {
	d.saving.Lock()
	defer d.saving.Unlock()
	s := d.state.Load()
	if s.config.StateDir == "" {
		return
	}
	d.saveDelegations(s)
	if load := d.loading.Load(); load != nil {
		load.saveDue = true
		return
	}
	entries, err := snapshot.Save(filepath.Join(s.config.StateDir, snapshotFile), s.engine.links, s.engine.fingerprint, d.env.Now())
	if err != nil {
		d.env.Log.Warn("cannot save the cache", zap.Error(err))
	} else {
		d.env.Log.Debug("saved the cache", zap.Int("entries", entries))
	}
}

// saveSnapshots saves the cache and the delegations at the configured interval, which reloads do not put off.
func (d *Daemon) saveSnapshots(ctx context.Context) {
	for last := time.Now(); ; {
		s := d.state.Load()
		var due <-chan time.Time
		if interval := s.config.Cache.SaveInterval; interval > 0 {
			due = time.After(interval - time.Since(last))
		}
		select {
		case <-due:
			d.saveSnapshot()
			last = time.Now()
		case <-s.replaced:
		case <-ctx.Done():
			return
		}
	}
}
