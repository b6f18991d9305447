package cache

import (
	"slices"

	"github.com/resolverd/resolverd/internal/engine"
)

// The types and the octets that are kept for one name bound the length of a search, and what a change copies.
const (
	maxPerName  = 48
	maxNameSize = 128 << 10
)

// crowded reports whether an entry would take its name past those limits, beside the items of a bucket.
func crowded(items []item, e entry) bool {
	count, octets := 1, len(e)
	for _, it := range items {
		if it.name() == e.name() {
			count, octets = count+1, octets+len(it.entry)
		}
	}
	return count > maxPerName || (count > 1 && octets > maxNameSize)
}

// makeRoom returns the items of a bucket without those that must go for an entry of their name.
func (s *shard) makeRoom(items []item, e entry) []item {
	for crowded(items, e) {
		victim := -1
		for i, it := range items {
			if it.name() == e.name() && (victim < 0 || goesBefore(it, items[victim])) {
				victim = i
			}
		}
		s.account(items[victim].entry, -1)
		items = slices.Delete(items, victim, victim+1)
	}
	return items
}

// goesBefore orders the entries of a crowded name. Anyone can add denials and failures by asking
// for odd types, so those go before any records. Otherwise the least recently used goes first.
func goesBefore(a, b item) bool {
	if hasRecords(a.entry) != hasRecords(b.entry) {
		return hasRecords(b.entry)
	}
	return ageOf(a.used, b.used) > 0
}

func hasRecords(e entry) bool {
	return !e.failed() && (e.kind() == engine.Data || e.kind() == engine.Alias)
}
