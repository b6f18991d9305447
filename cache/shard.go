package cache

import (
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A shard is a table within a limit in bytes.
//
// A search writes nothing, so processors that all want one name do not queue for it.
// The price is a sequence lock: the search must check that no change overlapped it.
type shard struct {
	mu      sync.Mutex
	version atomic.Uint64 // odd during a change
	table   atomic.Pointer[table]

	free  index // chained through node.newer
	count int
	used  int64
	limit int64

	// voided has the hashes of the names that a backfill must leave alone. It is nil if the shard takes no backfill.
	voided map[uint32]bool

	_ [64]byte // keeps neighbouring shards on separate cache lines
}

// cost is what an entry takes on the heap, with its node and bucket.
func cost(e entry) int64 {
	const bookkeeping = 48
	return int64(len(e)+len(e)/8) + bookkeeping
}

func (s *shard) init(limit int64) {
	s.table.Store(newTable(1))
	s.limit = limit
}

// beginChange and endChange enclose every insert and remove.
func (s *shard) beginChange() {
	s.mu.Lock()
	s.version.Add(1)
}

func (s *shard) endChange() {
	s.version.Add(1)
	s.mu.Unlock()
}

// best returns the entry of a name with the highest positive score, and counts it as used.
func (s *shard) best(now, hash uint32, name wire.Name, score func(entry) int) entry {
	i, found, ok := s.search(hash, name, score)
	if !ok {
		s.mu.Lock()
		i, found, _ = s.search(hash, name, score)
		s.mu.Unlock()
	}
	if i != none {
		s.touch(now, i, found)
	}
	return found
}

// search reports false if a change got in its way, which none can under the lock.
func (s *shard) search(hash uint32, name wire.Name, score func(entry) int) (best index, found entry, ok bool) {
	version := s.version.Load() &^ 1 // which a change under way has left behind
	t, top := s.table.Load(), 0
	for i := t.bucket(hash).Load(); i != none; i = t.nodes[i].chain.Load() {
		n := &t.nodes[i]
		data, size := n.data.Load(), n.size.Load()
		if s.version.Load() != version {
			return none, "", false
		}
		if e := entry(unsafe.String(data, size)); n.hash.Load() == hash && e.name() == name {
			if points := score(e); points > top {
				best, found, top = i, e, points
			}
		}
	}
	return best, found, s.version.Load() == version
}

// touch makes an entry the most recently used, unless that was done in this
// second or would mean waiting.
func (s *shard) touch(now uint32, i index, e entry) {
	if s.table.Load().nodes[i].moved.Load() == now || !s.mu.TryLock() {
		return
	}
	defer s.mu.Unlock()
	if t := s.table.Load(); t.nodes[i].entry() == e {
		t.nodes[i].moved.Store(now)
		t.renew(i)
	}
}

// A placed entry is one with its node, for as long as the lock is held.
type placed struct {
	entry
	at index
}

// entries appends those of one name to dst. It needs the lock.
func (s *shard) entries(dst []placed, hash uint32, name wire.Name) []placed {
	t := s.table.Load()
	for i := t.bucket(hash).Load(); i != none; i = t.nodes[i].chain.Load() {
		if n := &t.nodes[i]; n.hash.Load() == hash && n.entry().name() == name {
			dst = append(dst, placed{n.entry(), i})
		}
	}
	return dst
}

// all appends every entry to dst, the least recently used first.
func (s *shard) all(dst []entry) []entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.table.Load()
	dst = slices.Grow(dst, s.count)
	for i := t.oldest(); i != none; i = t.nodes[i].newer {
		dst = append(dst, t.nodes[i].entry())
	}
	return dst
}

// removeAll drops the entries of the chosen names.
func (s *shard) removeAll(chosen func(wire.Name) bool) int {
	s.beginChange()
	defer s.endChange()
	t, before := s.table.Load(), s.count
	for i := range t.nodes {
		if e := t.nodes[i].entry(); e != "" && chosen(e.name()) {
			s.remove(index(i))
		}
	}
	return before - s.count
}

// insert adds an entry as the most recently used, evicting the least to make room.
// It returns the entry's node, or none if it is too large.
func (s *shard) insert(now, hash uint32, e entry) index {
	if cost(e) > s.limit {
		return none
	}
	t := s.table.Load()
	for s.used+cost(e) > s.limit {
		s.remove(t.victim(now))
		s.voided = nil // all that a backfill has left is older than the victim
	}
	s.count, s.used = s.count+1, s.used+cost(e)
	if s.count == len(t.nodes) {
		t = t.grown(t.nextSize())
		s.table.Store(t)
	}
	i := index(s.count) // with none free, the nodes in use are the first
	if s.free != none {
		i, s.free = s.free, t.nodes[s.free].newer
	}
	t.fill(i, hash, e)
	return i
}

func (s *shard) remove(i index) {
	t := s.table.Load()
	s.count, s.used = s.count-1, s.used-cost(t.nodes[i].entry())
	t.vacate(i)
	t.nodes[i].newer, s.free = s.free, i
}
