package daemon

import (
	"context"
	"errors"
	"path/filepath"
	"runtime"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
)

// snapshotFile is the file in state_dir that holds the cache between runs.
const snapshotFile = "cache.snapshot"

// loadWait is how long the first queries wait for the saved cache. A small one is whole by then.
const loadWait = 200 * time.Millisecond

// A cacheLoad is the loading of the saved cache, which goes on beside the queries.
type cacheLoad struct {
	loader *snapshot.Loader // its Flush and SetBack need Daemon.reloading
	cancel context.CancelFunc
	done   chan struct{}

	saveDue bool // whether a save was put off; needs Daemon.saving
}

// loadSnapshot warms the iterator, and begins to warm the cache. Whatever is wrong with their files, the daemon starts.
func (d *Daemon) loadSnapshot() {
	s := d.state.Load()
	if s.config.StateDir == "" {
		return
	}
	d.loadDelegations(s)
	ctx, load := d.beginLoad()
	go d.runLoad(ctx, load)
	select {
	case <-load.done:
	case <-time.After(loadWait):
		d.env.Log.Info("answering while the saved cache loads")
	}
}

func (d *Daemon) beginLoad() (context.Context, *cacheLoad) {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	s := d.state.Load()
	ctx, cancel := context.WithCancel(context.Background())
	loader := snapshot.NewLoader(filepath.Join(s.config.StateDir, snapshotFile), s.loadTarget(), d.env.Now())
	load := &cacheLoad{loader: loader, cancel: cancel, done: make(chan struct{})}
	d.loading.Store(load)
	return ctx, load
}

func (s *state) loadTarget() snapshot.Target {
	return snapshot.Target{Cache: s.engine.links, Fingerprint: s.engine.fingerprint, MaxStale: maxStale(s.config.Cache)}
}

// runLoad leaves d.loading set if it is cancelled, so that the part is never saved for the whole.
func (d *Daemon) runLoad(ctx context.Context, load *cacheLoad) {
	defer close(load.done)
	defer load.cancel()
	began := time.Now()
	entries, err := load.loader.Run(ctx, d.loadStep, runtime.Gosched)
	switch {
	case errors.Is(err, context.Canceled):
		d.env.Log.Info("stopped before the saved cache was loaded; its file stays", zap.Int("entries", entries))
		return
	case err != nil:
		d.env.Log.Warn("the saved cache cannot be used; starting cold", zap.Error(err))
	case entries > 0 || time.Since(began) >= loadWait:
		d.env.Log.Info("loaded the saved cache", zap.Int("entries", entries), zap.Duration("took", time.Since(began).Round(time.Millisecond)))
	}
	d.saving.Lock()
	d.loading.Store(nil)
	due := load.saveDue
	d.saving.Unlock()
	if due {
		d.saveSnapshot()
	}
}

// loadStep puts each batch wholly before or after a flush, and before or after the copying of the cache by a reload.
func (d *Daemon) loadStep(offer func(snapshot.Target)) {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	offer(d.state.Load().loadTarget())
}

// flushUnloaded extends a flush to what is yet to be loaded. The caller holds d.reloading.
func (d *Daemon) flushUnloaded(name wire.Name, subtree bool) {
	d.savedAhead.Store(false)
	if load := d.loading.Load(); load != nil {
		load.loader.Flush(name, subtree)
	}
}

// shiftUnloaded dates what is yet to be loaded a step earlier. The caller holds d.reloading.
func (d *Daemon) shiftUnloaded(step time.Duration) {
	d.savedAhead.Store(false)
	if load := d.loading.Load(); load != nil {
		load.loader.SetBack(step)
	}
}
