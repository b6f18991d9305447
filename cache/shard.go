package cache

import (
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A shard is a table within a limit in bytes. Only writers take its lock.
type shard struct {
	table atomic.Pointer[table]
	// clock tells the order of use. It moves only when an entry is stored, so that
	// processors which all read one name write nothing and do not queue for it.
	clock atomic.Uint32

	mu      sync.Mutex
	seed    maphash.Seed
	count   int
	packed  int64 // the octets of its entries and their places
	used    int64 // what they cost
	limit   int64
	victims []victim

	// voided has the hashes of the names that a backfill must leave alone. It is nil if the shard takes no backfill.
	voided map[uint32]bool
	// earliest is the time of use, before all others, of the last entry that was backfilled.
	earliest uint32

	_ [64]byte // keeps neighbouring shards on separate cache lines
}

// cost is what an entry takes of a cache's size: an eighth more than its octets for rounding and
// the table, and a quarter more than that for what a resolver keeps beside the cache in proportion.
func cost(e entry) int64 { return int64(len(e)+placeSize) * 45 / 32 }

func (s *shard) init(limit int64, seed maphash.Seed) {
	s.table.Store(new(make(table, 1)))
	s.limit, s.seed = limit, seed
}

func (s *shard) hashOf(name wire.Name) uint32 { return uint32(maphash.String(s.seed, string(name))) }

// best returns the entry of a name with the highest positive score, or the latest of several, and counts it as used.
func (s *shard) best(hash uint32, name wire.Name, score func(entry) int) (found entry) {
	var b bucket
	b.open(s.table.Load().slot(hash).first.Load())
	tag := tagOf(hash)
	at, top := 0, 1
	for i := range b.places {
		if b.tag(i) != tag {
			continue
		}
		if e := b.entry(i); e.name() == name {
			if points := score(e); points >= top {
				at, found, top = i, e, points
			}
		}
	}
	if now := s.clock.Load(); found != "" && b.places[at].used.Load() != now {
		b.places[at].used.Store(now)
	}
	return found
}

// items appends those in the bucket of a hash, which other names may share.
func (s *shard) items(dst []item, hash uint32) []item {
	return s.table.Load().slot(hash).load().appendItems(dst)
}

// A scratch has room on the stack for the items of nearly any bucket.
type scratch [16]item

// without takes the chosen out of a bucket's items, and out of the count. The caller stores the rest.
func (s *shard) without(items []item, chosen func(item) bool) []item {
	return slices.DeleteFunc(items, func(it item) bool {
		gone := chosen(it)
		if gone {
			s.account(it.entry, -1)
		}
		return gone
	})
}

func (s *shard) account(e entry, sign int) {
	s.count += sign
	s.packed += int64(sign * (len(e) + placeSize))
	s.used += int64(sign) * cost(e)
}

// remove drops the chosen items of a slot, and returns how many.
func (s *shard) remove(from *slot, chosen func(item) bool) int {
	var room scratch
	items := from.load().appendItems(room[:0])
	kept := s.without(items, chosen)
	if len(kept) < len(items) {
		from.store(kept)
	}
	return len(items) - len(kept)
}

// removeAll drops the entries of the chosen names.
func (s *shard) removeAll(chosen func(wire.Name) bool) (removed int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := *s.table.Load()
	for i := range t {
		removed += s.remove(&t[i], func(it item) bool { return chosen(it.name()) })
	}
	return removed
}

// add stores an entry beside the items that its bucket keeps, and evicts what that leaves no room for.
func (s *shard) add(hash uint32, kept []item, e entry, used uint32) {
	s.account(e, 1)
	s.table.Load().slot(hash).store(append(kept, item{e, tagOf(hash), used}))
	for s.used > s.limit {
		s.evict()
	}
	if slots := len(*s.table.Load()); s.packed > int64(slots)*bucketSize {
		s.resize(slots + slots/2 + 1)
	}
}

// tick returns a time of use that is later than all so far, and earlier than any to come.
func (s *shard) tick() uint32 { return s.clock.Add(2) - 1 }

func (s *shard) resize(slots int) { s.table.Store(new(s.table.Load().grown(slots, s.hashOf))) }
