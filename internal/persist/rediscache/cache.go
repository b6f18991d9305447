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
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/persist/linkfmt"
)

const (
	readers  = 4
	maxBatch = 64   // reads or writes in one round trip
	maxQueue = 2048 // of each, waiting for their turn
	// maxQueuedBytes bounds the entries that wait to be written.
	maxQueuedBytes = 8 << 20
	// connectGrace is how long the very first reads may wait, while the connection is made.
	connectGrace = 25 * time.Millisecond
)

var errBusy = errors.New("too many reads are waiting")

// A Config sets up a Cache.
type Config struct {
	Address Address
	Secret  string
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
	config  Config
	seal    seal
	breaker breaker
	reads   chan *read
	writes  writeQueue

	life context.Context
	end  context.CancelFunc

	connect  func() store
	starting sync.Once
	store    store
	started  time.Time
}

// New returns a cache that connects when it is first used.
func New(config Config) *Cache { return newCache(config, config.Address.connect) }

func newCache(config Config, connect func() store) *Cache {
	c := &Cache{
		config: config, seal: newSeal(config.Secret, config.CacheFingerprint), connect: connect,
		reads: make(chan *read, maxQueue), writes: writeQueue{items: make(chan *item, maxQueue)},
	}
	c.life, c.end = context.WithCancel(context.Background())
	return c
}

// Close ends the connections, and drops what has not been written.
func (c *Cache) Close() { c.end() }

// usable reports whether the cache is worth asking.
func (c *Cache) usable() bool { return c.life.Err() == nil && !c.breaker.open.Load() }

// start connects and starts the readers and the writer, unless that has been done.
func (c *Cache) start() {
	c.starting.Do(func() {
		c.store, c.started = c.connect(), time.Now()
		context.AfterFunc(c.life, func() { _ = c.store.Close() }) // nothing is lost if that fails
		for range readers {
			go serve(c.life, c.reads, c.readBatch)
		}
		go serve(c.life, c.writes.items, c.writeBatch)
	})
}

func (c *Cache) count(result observe.SharedResult) {
	c.config.Observe.Notify(observe.Shared{Result: result})
}

// Get implements engine.SharedCache. The links come oldest first, as a cache would have met them.
func (c *Cache) Get(ctx context.Context, name wire.Name, types []uint16) []engine.Link {
	if !c.usable() {
		c.count(observe.SharedSkipped)
		return nil
	}
	c.start()
	keys := c.seal.keys(name, append([]uint16{anyType}, types...))
	items, err := c.readKeys(ctx, keys, max(c.config.Timeout, connectGrace-time.Since(c.started)))
	if err != nil {
		c.failed(ctx, keys[0], err)
		return nil
	}
	c.breaker.succeed()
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
		if i == 0 && !spansTypes(&link) { // in version 1 a peer may store an unproven name error under anyType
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

// readKeys reads them in one round trip, which goes on in the background if it takes too long.
func (c *Cache) readKeys(ctx context.Context, keys []string, timeout time.Duration) ([]item, error) {
	r := &read{items: make([]item, len(keys)), deadline: time.Now().Add(timeout), done: make(chan struct{})}
	for i, key := range keys {
		r.items[i].key = key
	}
	select {
	case c.reads <- r:
	default:
		return nil, errBusy
	}
	select {
	case <-r.done:
	case <-ctx.Done():
	case <-time.After(timeout):
	}
	select {
	case <-r.done: // even if this process was too slow to see it in time
		return r.items, r.err()
	default:
		return nil, fmt.Errorf("no reply within %v", c.config.Timeout)
	}
}

func (c *Cache) failed(ctx context.Context, key string, err error) {
	if ctx.Err() != nil || c.life.Err() != nil {
		return
	}
	c.count(observe.SharedReadError)
	opened := c.breaker.fail()
	if opened {
		c.config.Observe.Notify(observe.SharedDown{Problem: c.config.Address.redact(err)})
		go c.probe(key)
	}
}

// probe closes the breaker once a read is in time. The key is one that failed,
// so that in a cluster the server at fault is the one that is tried.
func (c *Cache) probe(key string) {
	for {
		select {
		case <-c.life.Done():
			return
		case <-time.After(probePause):
		}
		for range 2 { // the first may have to connect
			it, start := item{key: key}, time.Now()
			c.store.read(c.life, []*item{&it})
			if it.err == nil && time.Since(start) <= c.config.Timeout {
				c.breaker.open.Store(false)
				c.config.Observe.Notify(observe.SharedUp{})
				return
			}
		}
	}
}

// Put implements engine.SharedCache.
func (c *Cache) Put(now time.Time, link *engine.Link) {
	if link.TTL == 0 || link.Type == anyType || linkfmt.Check(link) != nil || !c.usable() {
		c.count(observe.SharedDropped)
		return
	}
	c.start()
	content := linkfmt.Append(nil, now, link)
	for _, key := range c.seal.keys(link.Name, slotsOf(link)) {
		it := &item{key: key, entry: c.seal.entry(key, content), ttl: time.Duration(link.TTL) * time.Second}
		if len(it.entry) > maxEntry {
			c.count(observe.SharedDropped)
			continue
		}
		queued := c.writes.add(it)
		if !queued {
			c.count(observe.SharedDropped)
		}
	}
}
