// Package ratelimit bounds the bytes of replies that go to each network, so
// that queries with a forged source cannot aim a flood at it.
package ratelimit

import (
	"hash/maphash"
	"net/netip"
	"sync/atomic"
	"time"
)

// MinCost is the least that a reply counts for, in bytes, since small packets burden a victim too.
const MinCost = 256

const rowSize = 1 << 15

// A Limiter keeps an account for every IPv4 /24 and IPv6 /56, in 1 MB and without locks.
//
// A network has a bucket in each of two rows, and is limited only when both are
// spent. So it seldom suffers for another, and no flood of sources can evict it.
type Limiter struct {
	rate  int64
	burst time.Duration // how far ahead of the rate a network may get
	epoch time.Time
	seed  maphash.Seed
	rows  [2][rowSize]bucket
}

type bucket struct {
	paidAt   atomic.Int64 // when, since the epoch, the rate will have covered all that was sent
	withheld atomic.Uint32
}

// New returns a Limiter that allows each network rate bytes a second, after a burst of so many bytes.
func New(rate, burst int64) *Limiter {
	l := &Limiter{rate: rate, epoch: time.Now(), seed: maphash.MakeSeed()}
	l.burst = l.timeFor(burst)
	return l
}

func (l *Limiter) timeFor(bytes int64) time.Duration {
	return time.Duration(bytes * int64(time.Second) / l.rate)
}

// An Account is the allowance of one network. The zero Account is never limited.
type Account struct {
	limiter *Limiter
	buckets [2]*bucket
}

// Account returns that of a client's network.
func (l *Limiter) Account(client netip.Addr) Account {
	network := client.As16()
	if client.Unmap().Is4() {
		network[15] = 0
	} else {
		clear(network[56/8:])
	}
	hash := maphash.Bytes(l.seed, network[:])
	return Account{l, [2]*bucket{&l.rows[0][hash%rowSize], &l.rows[1][hash>>32%rowSize]}}
}

// Spent reports whether replies must be withheld for now.
func (a *Account) Spent(now time.Time) bool { return a.limiter != nil && a.spent(now) }

func (a *Account) spent(now time.Time) bool {
	return a.paidAt()-a.limiter.clock(now) >= int64(a.limiter.burst)
}

// Charge counts a reply that is sent.
func (a *Account) Charge(now time.Time, bytes int) {
	if a.limiter != nil {
		a.charge(now, bytes)
	}
}

func (a *Account) charge(now time.Time, bytes int) {
	clock, cost := a.limiter.clock(now), int64(a.limiter.timeFor(int64(max(bytes, MinCost))))
	// A shared bucket runs no further into debt than one reply past the burst, so it recovers as fast as any.
	ceiling := clock + int64(a.limiter.burst) + cost
	for _, b := range a.buckets {
		for {
			old := b.paidAt.Load()
			paidAt := max(old, min(max(old, clock)+cost, ceiling))
			if swapped := b.paidAt.CompareAndSwap(old, paidAt); swapped {
				break
			}
		}
	}
}

// Slip counts a reply that a spent account withholds. It reports true for every
// second one, in whose place a truncated reply sends a real client to TCP.
func (a *Account) Slip() bool { return a.buckets[0].withheld.Add(1)%2 == 0 }

func (a *Account) paidAt() int64 { return min(a.buckets[0].paidAt.Load(), a.buckets[1].paidAt.Load()) }

func (l *Limiter) clock(now time.Time) int64 { return int64(max(now.Sub(l.epoch), 0)) }
