package stats

import "github.com/resolverd/resolverd/internal/engine/observe"

func (out sink) sharedCache(s *Stats) {
	for result, name := range map[observe.SharedResult]string{
		observe.SharedHit: "hit", observe.SharedMiss: "miss", observe.SharedReadError: "error", observe.SharedSkipped: "skipped",
	} {
		out.counter("shared_cache_reads_total", "Names looked for in the shared cache.", s.shared[result].Load(), label{"result", name})
	}
	for result, name := range map[observe.SharedResult]string{
		observe.SharedStored: "stored", observe.SharedWriteError: "error", observe.SharedDropped: "dropped",
	} {
		out.counter("shared_cache_writes_total", "Entries offered to the shared cache.", s.shared[result].Load(), label{"result", name})
	}
	out.counter("shared_cache_rejected_total", "Entries of the shared cache that were not authentic, or from the future.", s.shared[observe.SharedRejected].Load())
}
