package rpz

import (
	"sync"
	"time"
)

// Health is how well a File or a Download keeps up with its source.
type Health struct {
	Checked  time.Time // when the rules were last read or found to be current; zero if never
	Failing  bool      // whether the latest try failed
	Failures uint64
}

type healthRecord struct {
	mu     sync.Mutex
	health Health
}

// Health may be called from any goroutine.
func (r *healthRecord) Health() Health {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.health
}

func (r *healthRecord) noteCurrent(checked time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.health.Checked, r.health.Failing = checked, false
}

func (r *healthRecord) noteFailure() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.health.Failing = true
	r.health.Failures++
}
