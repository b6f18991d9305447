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

// SharedDown is the breaker of one of the shared cache's servers opening.
type SharedDown struct{ Server, Problem string }

// SharedUp is its closing again.
type SharedUp struct{ Server string }

// SharedUnwritable is a failed write to a server. Those of one kind are reported once a minute.
type SharedUnwritable struct{ Server, Problem string }

// SharedWritable is the first write to succeed after that.
type SharedWritable struct{ Server string }

// SharedLost says that no Sentinel, or no node of the Cluster, tells where the masters are.
type SharedLost struct{ Problem string }

// SharedFound says that one does again.
type SharedFound struct{}

// SharedMoved is a change of masters. Each field lists addresses.
type SharedMoved struct{ Added, Removed string }

func (Shared) event()           {}
func (SharedDown) event()       {}
func (SharedUp) event()         {}
func (SharedUnwritable) event() {}
func (SharedWritable) event()   {}
func (SharedLost) event()       {}
func (SharedFound) event()      {}
func (SharedMoved) event()      {}
