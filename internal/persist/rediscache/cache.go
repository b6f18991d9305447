// Package rediscache is the second-level cache that a fleet keeps in Redis or Valkey.
//
// Version 1, in which mac(label, data) is the HMAC-SHA256 of the label, a zero octet and the data:
//
//	seal  = mac("resolverd shared cache 1", fingerprint), under the secret
//	key   = "resolverd:1:{" hex(first 16 octets of mac("name", name)) "}:" type
//	entry = mac(key, link) link
//
// Keys and entries are made under the seal. The link is as package linkfmt has it, with the
// time from which its TTL counts. An alias or a secure name error is stored under type 0 too;
// any other link that is found there is ignored.
// Whoever lacks the secret can remove an entry, but not make one, move it or outlast its TTL.
// Entries are not encrypted.
package rediscache

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/persist/linkfmt"
)

const (
	readers  = 4
	maxBatch = 64   // reads or writes in one round trip
	maxQueue = 2048 // of each, waiting for one server
	// maxQueuedBytes bounds the entries that wait to be written to one server.
	maxQueuedBytes = 8 << 20
	// connectGrace is how long the very first reads may wait, while the connection is made.
	connectGrace = 25 * time.Millisecond
)

// A Config sets up a Cache.
type Config struct {
	Address Address
	// TLS is needed if the address asks for TLS.
	TLS    TLSSource
	Secret string
	// CacheFingerprint describes the settings that the data depends on. Only nodes with the same one share.
	CacheFingerprint string
	// Timeout is how long Get waits.
	Timeout time.Duration
	Flushes *Flushes
	Now     func() time.Time
	Observe observe.Observer
}

// A Cache is an engine.SharedCache.
type Cache struct {
	config Config
	seal   seal

	life context.Context
	end  context.CancelFunc

	connect  func(addr string) store
	starting sync.Once
	started  time.Time

	routes  atomic.Pointer[routes] // nil until the masters are found
	located chan struct{}          // closed after the first try at finding them
	doubt   atomic.Bool            // whether something has failed that a failover would explain
}

// New returns a cache that connects when it is first used.
func New(config Config) *Cache {
	return newCache(config, func(addr string) store { return config.Address.store(addr, config.TLS) })
}

func newCache(config Config, connect func(addr string) store) *Cache {
	c := &Cache{config: config, seal: newSeal(config.Secret, config.CacheFingerprint), connect: connect, located: make(chan struct{})}
	c.life, c.end = context.WithCancel(context.Background())
	return c
}

// Close ends the connections, and drops what has not been written.
func (c *Cache) Close() { c.end() }

// start sets out to find the masters, unless that has been done.
func (c *Cache) start() {
	c.starting.Do(func() {
		c.started = time.Now()
		if l := c.config.Address.locator(c.config.TLS); l != nil {
			go c.follow(l)
			return
		}
		c.route(allSlots(c.config.Address.options.Addrs[0]))
		close(c.located)
	})
}

// deadline is when a read that began at a time gives up on a connection that was begun at another.
func (c *Cache) deadline(began, connecting time.Time) time.Time {
	return began.Add(max(c.config.Timeout, connectGrace-began.Sub(connecting)))
}

// awaitRoutes returns nil if the masters are not known in time.
func (c *Cache) awaitRoutes(ctx context.Context, began time.Time) *routes {
	if r := c.routes.Load(); r != nil {
		return r
	}
	select {
	case <-c.located:
	case <-ctx.Done():
	case <-time.After(time.Until(c.deadline(began, c.started))):
	}
	return c.routes.Load()
}

func (c *Cache) count(result observe.SharedResult) {
	c.config.Observe.Notify(observe.Shared{Result: result})
}

// Get implements engine.SharedCache. The links come oldest first, as a cache would have met them.
func (c *Cache) Get(ctx context.Context, name wire.Name, types []uint16) []engine.Link {
	c.start()
	began := time.Now()
	keys := c.seal.keys(name, append([]uint16{anyType}, types...))
	s := c.awaitRoutes(ctx, began).serverFor(keys[0])
	if !s.usable() {
		c.count(observe.SharedSkipped)
		return nil
	}
	items, err := s.readKeys(ctx, keys, c.deadline(began, s.started))
	if err != nil {
		if ctx.Err() == nil && c.life.Err() == nil {
			s.failed(keys[0], err)
		}
		return nil
	}
	s.breaker.succeed()
	links := c.accept(items)
	if len(links) == 0 {
		c.count(observe.SharedMiss)
	} else {
		c.count(observe.SharedHit)
	}
	return links
}

// accept returns the links of the items that are authentic, fresh and not flushed.
// The first item is that of anyType.
func (c *Cache) accept(items []item) (links []engine.Link) {
	now := c.config.Now()
	var times []time.Time
	for i, it := range items {
		if len(it.entry) == 0 {
			continue
		}
		stored, link, err := c.seal.open(it.key, it.entry, now)
		if err != nil && !errors.Is(err, errExpired) {
			c.count(observe.SharedRejected)
		}
		if err != nil || c.config.Flushes.hides(stored, &link) {
			continue
		}
		if i == 0 && !mayAnswerAnyType(&link) { // in version 1 a peer may store an unproven name error under anyType
			continue
		}
		if it.ttl >= 0 { // Redis times the entry itself, so a writer whose clock is ahead cannot prolong it
			shorten(&link, uint32(min(it.ttl, longestTTL)/time.Second)+1)
		}
		at, _ := slices.BinarySearchFunc(times, stored.Add(1), time.Time.Compare)
		times, links = slices.Insert(times, at, stored), slices.Insert(links, at, link)
	}
	return links
}

// Put implements engine.SharedCache.
func (c *Cache) Put(now time.Time, link *engine.Link) {
	if link.TTL == 0 || link.Type == anyType || linkfmt.Check(link) != nil {
		c.count(observe.SharedDropped)
		return
	}
	c.start()
	keys := c.seal.keys(link.Name, slotsOf(link))
	s := c.routes.Load().serverFor(keys[0])
	if !s.usable() {
		c.count(observe.SharedDropped)
		return
	}
	content := linkfmt.Append(nil, now, link)
	for _, key := range keys {
		it := &item{key: key, entry: c.seal.entry(key, content), ttl: time.Duration(link.TTL) * time.Second}
		if len(it.entry) > maxEntry {
			c.count(observe.SharedDropped)
			continue
		}
		queued := s.writes.add(it)
		if !queued {
			c.count(observe.SharedDropped)
		}
	}
}
