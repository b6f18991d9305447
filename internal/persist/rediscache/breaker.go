package rediscache

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// The breaker opens after maxStrikes failures with no success between them. Those within
	// strikePause count as one, since a stall of this process fails all the reads under way.
	maxStrikes  = 5
	strikePause = 100 * time.Millisecond
	probePause  = time.Second
)

// A breaker keeps lookups from waiting for a server that is slow or gone.
type breaker struct {
	open atomic.Bool

	mu      sync.Mutex
	strikes int
	last    time.Time
}

func (b *breaker) succeed() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.strikes = 0
}

// fail reports whether this failure opened the breaker.
func (b *breaker) fail() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open.Load() || time.Since(b.last) < strikePause {
		return false
	}
	b.last = time.Now()
	b.strikes++
	if b.strikes < maxStrikes {
		return false
	}
	b.strikes = 0
	b.open.Store(true)
	return true
}
