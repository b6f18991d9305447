package resolver

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	// proofShare is the part of the cache's size that proofs may take besides.
	proofShare = 16
	// maxZoneProofs bounds the cost of an insertion.
	maxZoneProofs = 8192
)

// proofs keeps validated NSEC and NSEC3 records in canonical order, zone by zone,
// which the cache cannot do. The least recently used zone gives way first.
type proofs struct {
	mu          sync.Mutex
	zones       *simplelru.LRU[wire.Name, *zoneProofs]
	used, limit int64
}

type zoneProofs struct {
	soa     heldSet
	records []heldSet // sorted by owner
}

type heldSet struct {
	wire.RRset
	expires int64 // in Unix seconds
}

func (h heldSet) cost() int64 {
	const bookkeeping = 128
	return int64(len(h.Name)+len(h.Data)+len(h.Sigs)) + bookkeeping
}

// at returns the set with the TTL that it has left.
func (h heldSet) at(now int64) wire.RRset {
	set := h.RRset
	set.TTL = 0
	if h.expires > now && h.expires-now <= int64(h.TTL)+1 { // not if the clock was set back
		set.TTL = uint32(h.expires - now)
	}
	return set
}

func newProofs(limit int64) *proofs {
	zones, _ := simplelru.NewLRU[wire.Name, *zoneProofs](math.MaxInt32, nil) // fails only for a size of zero
	return &proofs{zones: zones, limit: limit}
}

// add keeps the authority section of a validated link.
func (p *proofs) add(zone wire.Name, sets []wire.RRset, expires int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	z, ok := p.zones.Get(zone)
	if !ok {
		z = new(zoneProofs)
		p.zones.Add(zone, z)
		p.used += z.soa.cost()
	}
	for _, set := range sets {
		held := heldSet{set, expires}
		p.used += held.cost()
		if set.Type == dns.TypeSOA {
			p.used -= z.soa.cost()
			z.soa = held
		} else if i, found := z.search(set.Name); found {
			p.used -= z.records[i].cost()
			z.records[i] = held
		} else {
			z.records = slices.Insert(z.records, i, held)
		}
	}
	for len(z.records) > maxZoneProofs {
		p.shrink(zone, z)
	}
	for p.used > p.limit {
		oldest, z, _ := p.zones.GetOldest()
		p.shrink(oldest, z)
	}
}

// forget drops the proofs of the chosen zones.
func (p *proofs) forget(chosen func(zone wire.Name) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, zone := range p.zones.Keys() {
		for z, ok := p.zones.Peek(zone); ok && chosen(zone); z, ok = p.zones.Peek(zone) {
			p.shrink(zone, z)
		}
	}
}

// shrink drops one record of a zone, or the zone when it has none left.
func (p *proofs) shrink(zone wire.Name, z *zoneProofs) {
	if len(z.records) == 0 {
		p.used -= z.soa.cost()
		p.zones.Remove(zone)
		return
	}
	p.remove(z, rand.N(len(z.records)))
}

func (p *proofs) remove(z *zoneProofs, i int) {
	p.used -= z.records[i].cost()
	z.records = slices.Delete(z.records, i, i+1)
}

func (z *zoneProofs) search(owner wire.Name) (int, bool) {
	return slices.BinarySearchFunc(z.records, owner, func(h heldSet, owner wire.Name) int { return h.Name.Compare(owner) })
}

// of returns a zone's SOA, whose TTL is zero if it has expired, and the Near of a dnssec.Prover.
func (p *proofs) of(zone wire.Name, now int64) (soa wire.RRset, near func(wire.Name) []wire.RRset, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	z, ok := p.zones.Get(zone)
	if !ok {
		return wire.RRset{}, nil, false
	}
	return z.soa.at(now), func(owner wire.Name) []wire.RRset {
		p.mu.Lock()
		defer p.mu.Unlock()
		for len(z.records) > 0 {
			i, found := z.search(owner)
			if !found {
				i = (i + len(z.records) - 1) % len(z.records)
			}
			if set := z.records[i].at(now); set.TTL > 0 {
				return []wire.RRset{set}
			}
			p.remove(z, i)
		}
		return nil
	}, true
}
