package reuse

import (
	"sync"
	"time"
)

// Timers lends timers, each of which costs three allocations to make. The zero Timers is ready to use.
type Timers struct{ stopped sync.Pool }

// Start returns a running timer.
func (t *Timers) Start(d time.Duration) *time.Timer {
	timer, ok := t.stopped.Get().(*time.Timer)
	if !ok {
		return time.NewTimer(d)
	}
	timer.Reset(d)
	return timer
}

// Stop stops a timer and takes it back.
func (t *Timers) Stop(timer *time.Timer) {
	timer.Stop()
	t.stopped.Put(timer)
}
