// Package history keeps every query in an SQLite file, and searches and sums them.
//
// A reply only copies its report into a queue. A writer packs the queue into batches, each of
// which is one row of the database with its own dictionaries of names and clients. So a query
// costs no SQL statement, a search reads a few bytes for each, and no name outlives its queries.
package history

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/serve/respond"
)

const (
	// MinSize is the least MaxSize: room for the write-ahead log and several batches.
	MinSize = 4 << 20
	// MaxKeep is the longest Keep, and the longest span of a summary.
	MaxKeep = 10 * 365 * 24 * time.Hour

	writeDelay = time.Second // how long a query waits for others to be written with
	retryDelay = 5 * time.Second
	tidyEvery  = time.Minute
	// quietTime is how long a fault must stay away before it is logged again.
	// A disk that is nearly full fails and recovers many times.
	quietTime = 10 * time.Minute
)

var (
	errStopped   = errors.New("resolverd is stopping")
	errTurnedOff = errors.New("the history has been turned off")
)

// Settings are what a reload may change.
type Settings struct {
	Keep    time.Duration // zero if the history is off
	MaxSize int64         // of all its files together
}

// A Config says where a history lives.
type Config struct {
	Dir      string // empty only if it is never on
	Settings func() Settings
	Now      func() time.Time
	Log      *zap.Logger
}

// A History is safe for concurrent use.
type History struct {
	config Config
	files  files
	queue  queue
	fault  atomic.Pointer[string] // why queries are not being kept; nil if they are

	mu        sync.Mutex
	store     *store  // nil while the file is closed
	taken     backlog // what is being written
	checked   bool    // whether the file is known to be sound
	stopped   bool
	failedAt  time.Time // by the system's monotonic clock
	logged    string    // the latest fault in the log
	announced bool      // whether the log's last word is that fault
}

// New returns a History that touches no file until it is run, read or erased.
func New(c Config) *History {
	return &History{config: c, files: filesIn(c.Dir), queue: queue{begun: make(chan struct{}, 1), filled: make(chan struct{}, 1)}}
}

// Enabled reports whether the history is on.
func (h *History) Enabled() bool { return h.config.Settings().Keep > 0 }

// Recorder returns what takes the queries. Their queue takes no memory before the first call.
func (h *History) Recorder() respond.Recorder {
	h.queue.prepare()
	return &h.queue
}

// Dropped returns how many queries were not kept, because the queue was full or the file had failed.
func (h *History) Dropped() uint64 { return h.queue.dropped.Load() }

// Fault says why queries are not being kept. It is empty if they are.
func (h *History) Fault() string {
	if fault := h.fault.Load(); fault != nil && h.Enabled() {
		return *fault
	}
	return ""
}

// Run writes and expires queries until ctx ends, and then writes the rest and closes the file.
func (h *History) Run(ctx context.Context) {
	defer h.stop()
	h.tidy()
	tidy := time.Tick(tidyEvery)
	for {
		select {
		case <-ctx.Done():
			return
		case <-tidy:
			h.tidy()
		case <-h.queue.begun:
			select {
			case <-time.After(writeDelay):
			case <-h.queue.filled:
			case <-ctx.Done():
			}
			h.flush()
		}
	}
}

// flush writes what is queued.
func (h *History) flush() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.queue.take(&h.taken) {
		return
	}
	defer h.taken.clear()
	if !h.Enabled() {
		return // these were under way when a reload turned it off
	}
	if h.fault.Load() != nil && time.Since(h.failedAt) < retryDelay {
		h.queue.dropped.Add(uint64(len(h.taken.entries)))
		return
	}
	written := 0
	write := func(s *store) error {
		n, err := s.append(&h.taken, written)
		written += n
		return err
	}
	err := h.use(write)
	if isDamage(err) {
		err = h.use(write) // to the new file
	}
	h.queue.dropped.Add(uint64(len(h.taken.entries) - written))
	if err == nil {
		h.recovered()
	}
}

// tidy applies the settings to what is already stored.
func (h *History) tidy() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.Enabled() {
		h.close()
		return
	}
	_ = h.use(func(s *store) error { return s.expire(h.cutoff()) }) // use reports it
}

// cutoff returns the time before which queries have expired.
func (h *History) cutoff() time.Time { return h.config.Now().Add(-h.config.Settings().Keep) }

func (h *History) stop() {
	h.mu.Lock()
	h.failedAt = h.failedAt.Add(-retryDelay) // this is the last chance
	h.mu.Unlock()
	h.flush()
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.store != nil {
		_ = h.use((*store).seal) // use reports it
	}
	h.close()
	h.stopped = true
}

// Erase removes every query, and the files that held them. It also works while the history is off or has failed.
func (h *History) Erase() error {
	if h.config.Dir == "" {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.queue.take(&h.taken)
	h.taken.clear()
	h.close()
	if err := h.files.erase(); err != nil {
		return fmt.Errorf("the history is not erased: %w", err)
	}
	h.fault.Store(nil)
	h.config.Log.Info("history erased")
	return nil
}
