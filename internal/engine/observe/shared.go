package observe

// Shared is one use of the shared cache.
type Shared struct{ Result SharedResult }

// A SharedResult is what a use of the shared cache came to.
type SharedResult uint8

// The results. A hit, a miss, a read error and a skip are of reading a name, the others of one entry.
const (
	SharedHit SharedResult = iota
	SharedMiss
	SharedReadError
	SharedSkipped  // while the breaker is open
	SharedRejected // not authentic, or from the future
	SharedStored
	SharedWriteError
	SharedDropped // before it was sent
	SharedResultCount
)

// SharedDown is the shared cache's breaker opening.
type SharedDown struct{ Problem string }

// SharedUp is its closing again.
type SharedUp struct{}

func (Shared) event()     {}
func (SharedDown) event() {}
func (SharedUp) event()   {}
