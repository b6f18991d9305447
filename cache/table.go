package cache

import (
	"cmp"
	"slices"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// bucketSize is the most octets that a bucket has on average. Every change copies one.
const bucketSize = 320

// A table is a hash table by name, so one bucket has all the types of a name.
type table []slot

func (t table) index(hash uint32) int { return int(uint64(hash) * uint64(len(t)) >> 32) }

func (t table) slot(hash uint32) *slot { return &t[t.index(hash)] }

// tagOf uses the bits of a hash that choose no slot.
func tagOf(hash uint32) uint8 { return uint8(hash) }

// grown returns a copy with more slots. Slots are in the order of their hashes, so each new one is filled in its turn.
func (t table) grown(slots int, hashOf func(wire.Name) uint32) table {
	type moving struct {
		item
		to int
	}
	larger := make(table, slots)
	var waiting []moving
	var items []item
	for i := range t {
		items = t[i].load().appendItems(items[:0])
		for _, it := range items {
			waiting = append(waiting, moving{it, larger.index(hashOf(it.name()))})
		}
		slices.SortStableFunc(waiting, func(a, b moving) int { return cmp.Compare(a.to, b.to) })
		complete := int(uint64(i+1) * uint64(slots) / uint64(len(t))) // no later slot has anything for those below this
		done := 0
		for done < len(waiting) && waiting[done].to < complete {
			to := waiting[done].to
			for items = items[:0]; done < len(waiting) && waiting[done].to == to; done++ {
				items = append(items, waiting[done].item)
			}
			larger[to].store(items)
		}
		waiting = slices.Delete(waiting, 0, done)
	}
	return larger
}
