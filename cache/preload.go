package cache

import (
	"runtime"
	"slices"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// Preload implements engine.Cache.
//
// A search waits for memory three times in a row: for the slot, the start of its bucket, and the entry.
// Each loop here takes one of those steps for many names, so that the processor waits for them together.
func (c *store) Preload(names []wire.Name) {
	const together, line = 32, 64
	var (
		slots   [together]*slot
		firsts  [together]*uint32
		entries [together]string
		sum     byte
	)
	for names := range slices.Chunk(names, together) {
		for i, name := range names {
			s, hash := c.shardOf(name)
			slots[i] = s.table.Load().slot(hash)
		}
		for i := range names {
			firsts[i] = slots[i].first.Load()
		}
		for i := range names {
			entries[i] = bucketAt(firsts[i]).entries
		}
		for _, octets := range entries[:len(names)] {
			for at := 0; at < min(len(octets), 2*bucketSize); at += line {
				sum += octets[at]
			}
		}
	}
	runtime.KeepAlive(sum)
}
