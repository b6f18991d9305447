package daemon

import (
	"os"
	"runtime/debug"

	"github.com/resolverd/resolverd/internal/sys/reuse"
)

// gcPercent is how far the heap may grow between collections. Most of the heap is
// the cache, which holds few pointers, so collecting twice as often as Go would
// costs little and keeps the process near the size that the operator asked for.
const gcPercent = 15

// The ballast keeps a small heap from being collected every few hundred misses.
// It is never touched, so it takes no memory itself.
const ballastSize = 8 << 20

var ballast []byte //nolint:unused // being reachable is its use

// TuneRuntime sets up a process that does nothing but serve. GOGC overrides the part about the collector.
func TuneRuntime() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
		ballast = make([]byte, ballastSize)
	}
	reuse.KeepGoroutines()
}
