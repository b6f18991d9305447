package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/resolverd/resolverd/internal/sys/reuse"
)

// Go lets a heap double between collections. Most of this one is the cache, which is cheap to mark, so it may grow
// by only headroomPercent, which keeps the process near the size that the operator asked for. A small
// heap gets more, or the fixed cost of a collection would come every few hundred misses.
const (
	headroomPercent = 13
	leastHeadroom   = 3 << 19
	leastHeap       = 9 << 20
)

// TuneRuntime sets up a process that does nothing but serve. GOGC overrides the part about the collector.
func TuneRuntime() {
	if os.Getenv("GOGC") == "" {
		paceCollector()
	}
	reuse.KeepGoroutines()
}

// paceCollector sets the goal of the next collection, and runs again after that.
func paceCollector() {
	sizes := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}, {Name: "/gc/scan/globals:bytes"}}
	metrics.Read(sizes)
	debug.SetGCPercent(gcPercent(sizes[0].Value.Uint64(), sizes[1].Value.Uint64()+sizes[2].Value.Uint64()))
	runtime.AddCleanup(new(*int), func(struct{}) { paceCollector() }, struct{}{})
}

// gcPercent returns the GOGC that gives a heap its headroom. The runtime takes that percentage of the
// live heap and the roots together, and never aims below that percentage of 4 MB.
func gcPercent(live, roots uint64) int {
	const runtimeMinimum = 4 << 20
	goal := max(live+live*headroomPercent/100, live+leastHeadroom, leastHeap)
	percent := min(100*(goal-live)/max(live+roots, 1), 100*goal/runtimeMinimum)
	return int(max(percent, headroomPercent))
}
