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
	maxShards = 64
	// minShardSize keeps shards large beside the largest entry.
	minShardSize = 1 << 20
)

// A store is the engine.Cache behind a Cache.
type store struct {
	seed   maphash.Seed // secret, so that nobody can choose names that collide
	shards []shard
}

func (c *store) init(size int64) {
	count := 1 << (bits.Len64(uint64(min(max(size/minShardSize, 1), maxShards))) - 1)
	c.seed, c.shards = maphash.MakeSeed(), make([]shard, count)
	for i := range c.shards {
		c.shards[i].init(size / int64(count))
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
// from each in turn, such that all end together, is close to the order of use.
func (c *store) All() iter.Seq2[time.Time, *engine.Link] {
	return func(yield func(time.Time, *engine.Link) bool) {
		lists, longest := make([][]entry, len(c.shards)), 0
		for i := range c.shards {
			lists[i] = c.shards[i].all(nil)
			longest = max(longest, len(lists[i]))
		}
		var link engine.Link
		for fromEnd := longest; fromEnd > 0; fromEnd-- {
			for _, list := range lists {
				if fromEnd > len(list) {
					continue
				}
				e := list[len(list)-fromEnd]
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
	s.beginChange()
	defer s.endChange()
	s.void(hash)
	for _, e := range s.entries(nil, hash, name) {
		if slices.Contains(types, e.qtype()) {
			s.remove(e.at)
		}
	}
}

// Get implements engine.Cache.
func (c *store) Get(now time.Time, key engine.Key, room engine.Room) (link engine.Link, ok bool) {
	at := seconds(now)
	found := c.best(at, key.Name, func(e entry) int {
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
	found := c.best(at, key.Name, func(e entry) int {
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
	found := c.best(seconds(now), name, func(e entry) int {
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
	s.mu.Lock()
	defer s.mu.Unlock()
	var types []uint16
	for _, e := range s.entries(nil, hash, name) {
		if e.fresh(seconds(now)) && !e.failed() && e.rank() > engine.Incidental {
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
	var siblings [8]placed
	s.beginChange()
	defer s.endChange()

	held := s.entries(siblings[:0], hash, link.Name)
	e := pack(link, at, 0)
	for _, old := range held {
		if competes(e, old.entry, at) && !replaces(e, old.entry, at) {
			return
		}
	}
	for i, old := range held {
		if competes(e, old.entry, at) || i >= maxPerName-1 {
			s.remove(old.at)
		}
	}
	if link.TTL > 0 {
		s.insert(at, hash, e)
	} else {
		s.void(hash)
	}
}

func (c *store) best(now uint32, name wire.Name, score func(entry) int) entry {
	s, hash := c.shardOf(name)
	return s.best(now, hash, name, score)
}

func (c *store) shardOf(name wire.Name) (*shard, uint32) {
	hash := maphash.String(c.seed, string(name))
	return &c.shards[int(hash>>32&0xFFFF)&(len(c.shards)-1)], uint32(hash)
}

func seconds(t time.Time) uint32 { return uint32(t.Unix()) }
