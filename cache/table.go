package cache

import (
	"sync/atomic"
	"unsafe"
)

// A table is a hash table by name, threaded on a list by recency.
//
// Its nodes live in one slice and refer to each other by index. A generic LRU
// spends about 130 bytes and six pointers on each item, beside the 48 bytes
// of a typical entry; this spends 40 and one, and finds all the types of a
// name in one bucket.
//
// What a search reads is atomic, since it holds no lock. The list is not.
type table struct {
	nodes   []node
	buckets []atomic.Int32 // the first node of each chain
}

type index = int32

// none is the index of the node that holds nothing and closes the list into a ring.
const none index = 0

type node struct {
	data  atomic.Pointer[byte] // with size, the entry: a string cannot be read atomically
	size  atomic.Uint32
	hash  atomic.Uint32
	chain atomic.Int32
	moved atomic.Uint32 // the second in which a search last made it the newest, or zero

	newer, older index
}

// entry needs the shard's lock, without which its two halves may be those of different entries.
func (n *node) entry() entry { return entry(unsafe.String(n.data.Load(), n.size.Load())) }

func newTable(nodes int) *table {
	return &table{nodes: make([]node, nodes), buckets: make([]atomic.Int32, nodes)}
}

func (t *table) bucket(hash uint32) *atomic.Int32 {
	return &t.buckets[uint64(hash)*uint64(len(t.buckets))>>32]
}

// oldest and then node.newer walk the list.
func (t *table) oldest() index { return t.nodes[none].newer }

// victim returns the oldest node that is not in demand. Use moves a node only
// once a second, and a flood can turn a shard over faster than that. So one
// that has just been moved goes round again, and its next use counts anew.
func (t *table) victim(now uint32) index {
	for {
		i := t.oldest()
		if moved := t.nodes[i].moved.Swap(0); moved == 0 || moved+1 < now {
			return i
		}
		t.renew(i)
	}
}

// fill puts an entry in a free node, as the newest.
func (t *table) fill(i index, hash uint32, e entry) {
	n := &t.nodes[i]
	n.data.Store(unsafe.StringData(string(e)))
	n.size.Store(uint32(len(e)))
	n.hash.Store(hash)
	n.chain.Store(t.bucket(hash).Swap(i))
	t.pushNewest(i)
}

// vacate takes a node out of its chain and the list.
func (t *table) vacate(i index) {
	n := &t.nodes[i]
	from := t.bucket(n.hash.Load())
	for from.Load() != i {
		from = &t.nodes[from.Load()].chain
	}
	from.Store(n.chain.Load())
	t.unlist(i)
	n.data.Store(nil)
	n.size.Store(0)
	n.moved.Store(0)
}

// nextSize is the number of nodes that a full table grows to.
func (t *table) nextSize() int {
	const least = 8
	return len(t.nodes) + max(len(t.nodes)/4, least)
}

// grown returns a larger copy, in which every node has the same index.
func (t *table) grown(nodes int) *table {
	larger := newTable(nodes)
	for i := t.oldest(); i != none; i = t.nodes[i].newer {
		larger.fill(i, t.nodes[i].hash.Load(), t.nodes[i].entry())
		larger.nodes[i].moved.Store(t.nodes[i].moved.Load())
	}
	return larger
}

func (t *table) renew(i index) {
	t.unlist(i)
	t.pushNewest(i)
}

func (t *table) makeOldest(i index) {
	t.unlist(i)
	oldest := t.oldest()
	t.nodes[i].older, t.nodes[i].newer = none, oldest
	t.nodes[oldest].older, t.nodes[none].newer = i, i
}

func (t *table) unlist(i index) {
	n := &t.nodes[i]
	t.nodes[n.older].newer, t.nodes[n.newer].older = n.newer, n.older
}

func (t *table) pushNewest(i index) {
	newest := t.nodes[none].older
	t.nodes[i].older, t.nodes[i].newer = newest, none
	t.nodes[newest].newer, t.nodes[none].older = i, i
}
