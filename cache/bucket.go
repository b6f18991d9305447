package cache

import (
	"sync/atomic"
	"unsafe"
)

// A bucket is the entries of a few names, in one allocation without pointers:
//
//	count(4) place(8)... entry...
//
// Only the times of use ever change, so a reader needs no lock and no copy. A writer makes a new
// bucket. Beside an allocation for each entry, this saves its pointer, the links of a list and most
// of the rounding, and leaves the collector a fraction of the objects to mark.
type bucket struct {
	places  []place
	entries string
}

// A place is where an entry of a bucket ends, a tag from the hash of its name, and when it was last used.
type place struct {
	tagAndEnd uint32
	used      atomic.Uint32
}

const (
	placeSize = int(unsafe.Sizeof(place{}))
	endBits   = 24
	endMask   = 1<<endBits - 1
)

// A slot holds a bucket, or nil for an empty one.
type slot struct{ first atomic.Pointer[uint32] }

func (s *slot) load() bucket { return bucketAt(s.first.Load()) }

func bucketAt(first *uint32) (b bucket) {
	b.open(first)
	return b
}

// open is bucketAt for a zero bucket, without the copy, which a hit would notice.
func (b *bucket) open(first *uint32) {
	if first == nil {
		return
	}
	count := int(*first)
	b.places = unsafe.Slice((*place)(unsafe.Add(unsafe.Pointer(first), 4)), count)
	start := (*byte)(unsafe.Add(unsafe.Pointer(first), 4+count*placeSize))
	b.entries = unsafe.String(start, b.places[count-1].tagAndEnd&endMask)
}

// An item is an entry with what its place says of it.
type item struct {
	entry
	tag  uint8
	used uint32
}

func (b *bucket) tag(i int) uint8 { return uint8(b.places[i].tagAndEnd >> endBits) }

func (b *bucket) entry(i int) entry {
	var start uint32
	if i > 0 {
		start = b.places[i-1].tagAndEnd & endMask
	}
	return entry(b.entries[start : b.places[i].tagAndEnd&endMask])
}

// appendItems appends all that the bucket has, the earliest stored first.
func (b bucket) appendItems(dst []item) []item {
	for i := range b.places {
		dst = append(dst, item{b.entry(i), b.tag(i), b.places[i].used.Load()})
	}
	return dst
}

// store puts a new bucket in the slot. A use of the old one since its items were read is lost, which does no harm.
func (s *slot) store(items []item) {
	if len(items) == 0 {
		s.first.Store(nil)
		return
	}
	size := 0
	for i := range items {
		size += len(items[i].entry)
	}
	head := 1 + len(items)*placeSize/4
	words := make([]uint32, head+(size+3)/4)
	entries := unsafe.Slice((*byte)(unsafe.Pointer(&words[head])), size)
	words[0] = uint32(len(items))
	end := 0
	for i, it := range items {
		end += copy(entries[end:], it.entry)
		words[1+2*i], words[2+2*i] = uint32(it.tag)<<endBits|uint32(end), it.used
	}
	s.first.Store(&words[0])
}
