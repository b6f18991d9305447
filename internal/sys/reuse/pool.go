// Package reuse keeps things that are costly to make, such as sockets and
// goroutines with grown stacks, for as long as a load keeps needing them.
package reuse

import (
	"slices"
	"sync"
	"time"
)

// sweepEvery is how often the things that nobody needed are let go.
const sweepEvery = 500 * time.Millisecond

// A Pool holds idle things. Unlike sync.Pool it says when it drops one, and it
// is empty within a second of the last use.
type Pool[T any] struct {
	Limit   int
	Discard func(T)

	mu       sync.Mutex
	idle     []T
	unneeded int // the fewest that were idle since the last sweep
	sweeping bool
}

// Get returns the thing that was used last, if any is idle.
func (p *Pool[T]) Get() (thing T, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	last := len(p.idle) - 1
	if last < 0 {
		return thing, false
	}
	thing, p.idle[last] = p.idle[last], thing
	p.idle, p.unneeded = p.idle[:last], min(p.unneeded, last)
	return thing, true
}

// Put keeps a thing, or discards it if the pool is full.
func (p *Pool[T]) Put(thing T) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == p.Limit {
		p.Discard(thing)
		return
	}
	p.idle = append(p.idle, thing)
	if !p.sweeping {
		p.sweeping = true
		time.AfterFunc(sweepEvery, p.sweep)
	}
}

func (p *Pool[T]) sweep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, thing := range p.idle[:p.unneeded] {
		p.Discard(thing)
	}
	p.idle = slices.Delete(p.idle, 0, p.unneeded)
	p.unneeded = len(p.idle)
	p.sweeping = len(p.idle) > 0
	if p.sweeping {
		time.AfterFunc(sweepEvery, p.sweep)
	}
}
