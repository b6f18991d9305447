package cache

import (
	"time"

	"github.com/resolverd/resolverd/internal/engine"
)

// A backfill is the engine.Backfill of a store.
type backfill struct {
	store    *store
	perShard int // the entries that are expected
}

// Backfill implements engine.Cache.
func (c *store) Backfill() engine.Backfill {
	for i := range c.shards {
		c.shards[i].setVoided(make(map[uint32]bool))
	}
	return &backfill{store: c}
}

// End implements engine.Backfill.
func (b *backfill) End() {
	for i := range b.store.shards {
		b.store.shards[i].setVoided(nil)
	}
}

// Expect implements engine.Backfill.
func (b *backfill) Expect(links int) {
	mean := links / len(b.store.shards)
	b.perShard = mean + mean/32 // shards differ by chance
}

// Offer implements engine.Backfill.
func (b *backfill) Offer(stored time.Time, link *engine.Link) bool {
	s, hash := b.store.shardOf(link.Name)
	buf := packRooms.Get().(*packRoom)
	defer packRooms.Put(buf)
	e := pack(buf[:], link, seconds(stored), backfilledFlag)
	var room scratch
	s.mu.Lock()
	defer s.mu.Unlock()

	if s.voided == nil || s.voided[hash] || s.used+cost(e) > s.limit || link.TTL == 0 {
		return false
	}
	s.reserve(b.perShard)
	items := s.items(room[:0], hash)
	if crowded(items, e) {
		return false
	}
	for _, newer := range items {
		if newer.name() == link.Name && rulesOut(newer.entry, e) {
			return false
		}
	}
	s.earliest--
	s.add(hash, items, e, s.earliest)
	return true
}

// rulesOut reports whether an entry keeps an older one of its name from being backfilled.
func rulesOut(newer, e entry) bool {
	incidental := newer.rank() == engine.Incidental
	switch {
	case newer.failed() || newer.checkingDisabled() || (incidental && e.rank() != engine.Incidental):
		return false // none of these says anything against earlier data
	case newer.backfilled(): // the two have stood side by side before
		return newer.qtype() == e.qtype() && incidental == (e.rank() == engine.Incidental)
	case newer.qtype() == e.qtype() || (newer.kind() == engine.NameError) != (e.kind() == engine.NameError):
		return true
	}
	aliased := newer.kind() == engine.Alias || e.kind() == engine.Alias
	return aliased && answeredByAlias(newer.qtype()) && answeredByAlias(e.qtype())
}

func (s *shard) setVoided(voided map[uint32]bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.voided = voided
}

// void keeps a backfill from a name of which something newer is known, though no entry shows it.
func (s *shard) void(hash uint32) {
	if s.voided != nil {
		s.voided[hash] = true
	}
}

// reserve grows a table that is nearly full in long strides, toward the entries that are expected
// and would fit. Growing by halves, as add does, copies every entry three times.
func (s *shard) reserve(expected int) {
	slots := int64(len(*s.table.Load()))
	if s.count == 0 || s.packed < slots*bucketSize*7/8 {
		return
	}
	fitting := s.limit / (s.used / int64(s.count))
	needed := min(int64(expected), fitting) * (s.packed / int64(s.count)) / bucketSize
	if larger := min(8*slots, needed+needed/4); larger > slots*3/2 {
		s.resize(int(larger))
	}
}
