package cache

import (
	"cmp"
	"slices"
)

// No list keeps entries in their order of use, which would take more room than many an entry's data.
// Each has the time of its last use, and a pass over a shard finds the oldest of its bands.
const (
	bands = 16
	// ageSample is how many entries tell where the bands begin.
	ageSample = 256
)

// An age is how long ago an entry was used, by its shard's clock.
type age = int32

func ageOf(used, now uint32) age { return age(now - used) }

// bandAges returns the least age in each band, the oldest band first.
func (t table) bandAges(now uint32) (least [bands]age) {
	ages := make([]age, 0, 2*ageSample)
	start := int(now % uint32(len(t)))
	for i := 0; i < len(t) && len(ages) < ageSample; i++ {
		b := t[(start+i)%len(t)].load()
		for j := range b.places {
			ages = append(ages, ageOf(b.places[j].used.Load(), now))
		}
	}
	slices.Sort(ages)
	for band := range min(len(ages), 1) * bands {
		least[band] = ages[len(ages)*(bands-1-band)/bands]
	}
	return least
}

// A victim is an entry to evict, unless it has been used since.
type victim struct{ hash, used uint32 }

// evict removes the least recently used entry.
func (s *shard) evict() {
	s.voided = nil // all that a backfill has left is older than the victim
	for done := false; !done; {
		if len(s.victims) == 0 {
			s.chooseVictims()
			continue
		}
		last := len(s.victims) - 1
		v := s.victims[last]
		s.victims = s.victims[:last]
		s.remove(s.table.Load().slot(v.hash), func(it item) bool {
			chosen := !done && it.used == v.used && it.tag == tagOf(v.hash)
			done = done || chosen
			return chosen
		})
	}
}

// chooseVictims lists the oldest band, the oldest entry last.
func (s *shard) chooseVictims() {
	t, now := *s.table.Load(), s.clock.Load()
	least := t.bandAges(now)[0]
	for i := range t {
		b := t[i].load()
		for j := range b.places {
			if used := b.places[j].used.Load(); ageOf(used, now) >= least {
				s.victims = append(s.victims, victim{s.hashOf(b.entry(j).name()), used})
			}
		}
	}
	slices.SortFunc(s.victims, func(a, b victim) int { return cmp.Compare(ageOf(a.used, now), ageOf(b.used, now)) })
}

// A census is the entries that a shard had at one moment, each with the band that it was in.
type census struct {
	buckets []*uint32
	bands   []uint8
	now     uint32
}

func (s *shard) census() census {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := *s.table.Load()
	c := census{make([]*uint32, len(t)), make([]uint8, 0, s.count), s.clock.Load()}
	least := t.bandAges(c.now)
	for i := range t {
		c.buckets[i] = t[i].first.Load()
		b := bucketAt(c.buckets[i])
		for j := range b.places {
			band := 0
			for band < bands-1 && ageOf(b.places[j].used.Load(), c.now) < least[band] {
				band++
			}
			c.bands = append(c.bands, uint8(band))
		}
	}
	return c
}

// band returns the items of one band in the room of dst, the least recently used first.
func (c *census) band(dst []item, band uint8) []item {
	dst, n := dst[:0], 0
	for _, first := range c.buckets {
		b := bucketAt(first)
		for j := range b.places {
			if c.bands[n+j] == band {
				dst = append(dst, item{entry: b.entry(j), used: b.places[j].used.Load()})
			}
		}
		n += len(b.places)
	}
	slices.SortFunc(dst, func(a, b item) int { return cmp.Compare(ageOf(b.used, c.now), ageOf(a.used, c.now)) })
	return dst
}
