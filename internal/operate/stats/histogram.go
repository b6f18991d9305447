package stats

import (
	"slices"
	"time"
)

// bounds are the upper ends of the buckets, in seconds. The first holds what did not wait.
var bounds = [...]float64{0, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10}

// A histogram counts durations. Unlike Prometheus's own it is a plain value, which shards can hold and add up.
type histogram struct {
	counts  [len(bounds) + 1]uint64
	seconds float64
}

func (h *histogram) observe(d time.Duration) {
	if d <= 0 {
		h.counts[0]++
		return
	}
	bucket, _ := slices.BinarySearch(bounds[:], d.Seconds())
	h.counts[bucket]++
	h.seconds += d.Seconds()
}

func (h *histogram) merge(other *histogram) {
	addEach(h.counts[:], other.counts[:])
	h.seconds += other.seconds
}

func (h *histogram) cumulative() map[float64]uint64 {
	buckets := make(map[float64]uint64, len(bounds))
	for i, bound := range bounds {
		buckets[bound] = sum(h.counts[:i+1])
	}
	return buckets
}

func addEach[N int | uint64](totals []uint64, counts []N) {
	for i, n := range counts {
		totals[i] += uint64(n)
	}
}

func sum(counts []uint64) (total uint64) {
	for _, n := range counts {
		total += n
	}
	return total
}
