package cache

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

const (
	// There are so many shards if each then has minShardSize, which is large beside the largest entry.
	usualShards, minShardSize = 64, 1 << 20
	// A large cache has more, so that a pass over one, or its growth, stays brief.
	maxShards, largeShardSize = 1024, 8 << 20
)

// A store is the engine.Cache behind a Cache.
type store struct {
	seed   maphash.Seed // secret, so that nobody can choose names that collide
	shards []shard
}

func (c *store) init(size int64) {
	wanted := max(1, min(size/minShardSize, usualShards), min(size/largeShardSize, maxShards))
	count := 1 << (bits.Len64(uint64(wanted)) - 1)
	c.seed, c.shards = maphash.MakeSeed(), make([]shard, count)
	for i := range c.shards {
		c.shards[i].init(size/int64(count), c.seed)
	}
}

func (c *store) usage() (entries int, bytes int64) {
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		entries, bytes = entries+s.count, bytes+s.used
		s.mu.Unlock()
	}
	return entries, bytes
}

// All implements engine.Cache. Names fall evenly on the shards, so taking
// a band from each in turn is close to the order of use.
func (c *store) All() iter.Seq2[time.Time, *engine.Link] {
	return func(yield func(time.Time, *engine.Link) bool) {
		censuses := make([]census, len(c.shards))
		for i := range c.shards {
			censuses[i] = c.shards[i].census()
		}
		var link engine.Link
		var items []item
		for turn := range bands * len(censuses) {
			items = censuses[turn%len(censuses)].band(items, uint8(turn/len(censuses)))
			for _, e := range items {
				e.unpack(&link, engine.Room{Answer: link.Answer, Authority: link.Authority}, e.lifetime())
				if !e.failed() && !e.checkingDisabled() && !yield(time.Unix(int64(e.expiry()-e.lifetime()), 0), &link) {
					return
				}
			}
		}
	}
}

// Remove implements engine.Cache.
func (c *store) Remove(chosen func(wire.Name) bool) int {
	removed := 0
	for i := range c.shards {
		removed += c.shards[i].removeAll(chosen)
	}
	return removed
}

// Drop implements engine.Cache.
func (c *store) Drop(name wire.Name, types ...uint16) {
	s, hash := c.shardOf(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.void(hash)
	s.remove(s.table.Load().slot(hash), func(it item) bool { return it.name() == name && slices.Contains(types, it.qtype()) })
}

// Get implements engine.Cache.
func (c *store) Get(now time.Time, key engine.Key, room engine.Room) (link engine.Link, ok bool) {
	at := seconds(now)
	found := c.best(key.Name, func(e entry) int {
		if !e.fresh(at) || !visible(e, key.Audience) {
			return 0
		}
		return fit(e, key.Type)
	})
	if found != "" {
		found.unpack(&link, room, found.expiry()-at)
	}
	return link, found != ""
}

// Stale implements engine.Cache.
func (c *store) Stale(now time.Time, maxAge time.Duration, key engine.Key, room engine.Room) (link engine.Link, ok bool) {
	at, limit := seconds(now), int(maxAge/time.Second)
	found := c.best(key.Name, func(e entry) int {
		if e.expiry() > at || e.failed() || e.rank() == engine.Incidental || !visible(e, key.Audience) || fit(e, key.Type) == 0 {
			return 0
		}
		return limit - int(at-e.expiry())
	})
	if found != "" {
		found.unpack(&link, room, 0)
	}
	return link, found != ""
}

// LastFailure implements engine.Cache.
func (c *store) LastFailure(now time.Time, name wire.Name, qtype uint16) uint32 {
	const recent = 60 // seconds
	found := c.best(name, func(e entry) int {
		if !e.failed() || e.qtype() != qtype || e.expiry()+max(e.lifetime(), recent) < seconds(now) {
			return 0
		}
		return 1
	})
	if found == "" {
		return 0
	}
	return found.lifetime()
}

// Types implements engine.Cache.
func (c *store) Types(now time.Time, name wire.Name) []uint16 {
	s, hash := c.shardOf(name)
	var types []uint16
	for _, e := range slices.Backward(s.items(nil, hash)) {
		if e.name() == name && e.fresh(seconds(now)) && !e.failed() && e.rank() > engine.Incidental {
			types = append(types, e.qtype())
		}
	}
	return types
}

// Put implements engine.Cache.
func (c *store) Put(now time.Time, link *engine.Link) {
	at := seconds(now)
	if link.Failed() && link.TTL == 0 {
		return
	}
	s, hash := c.shardOf(link.Name)
	var room scratch
	buf := packRooms.Get().(*packRoom)
	defer packRooms.Put(buf)
	e := pack(buf[:], link, at, 0)
	s.mu.Lock()
	defer s.mu.Unlock()

	items := s.items(room[:0], hash)
	competing := func(old item) bool { return old.name() == link.Name && competes(e, old.entry, at) }
	for _, old := range items {
		if competing(old) && !replaces(e, old.entry, at) {
			return
		}
	}
	items = s.without(items, competing)
	if link.TTL == 0 || cost(e) > s.limit {
		s.table.Load().slot(hash).store(items)
		s.void(hash)
		return
	}
	s.add(hash, s.makeRoom(items, e), e, s.tick())
}

func (c *store) best(name wire.Name, score func(entry) int) entry {
	s, hash := c.shardOf(name)
	return s.best(hash, name, score)
}

func (c *store) shardOf(name wire.Name) (*shard, uint32) {
	hash := maphash.String(c.seed, string(name))
	return &c.shards[int(hash>>32&0xFFFF)&(len(c.shards)-1)], uint32(hash)
}

func seconds(t time.Time) uint32 { return uint32(t.Unix()) }
