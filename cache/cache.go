// Package cache is a sharded LRU cache of DNS RRsets and negative answers,
// bounded in bytes. Data is replaced by the ranking of RFC 2181 §5.4.1, and
// TTLs count down by the time that the caller passes in.
package cache

import (
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/sys/private"
)

// A Cache must come from [New]. It is safe for concurrent use.
type Cache struct {
	hidden
	store *store
}

type hidden = private.Part[engine.Cache]

// New returns a cache for about size bytes, its own bookkeeping included. It leaves a fifth
// of that to the delegations, servers and proofs that a resolver keeps in proportion to it.
func New(size int64) *Cache {
	c := &Cache{store: new(store)}
	c.store.init(max(size, 0))
	private.Set(&c.hidden, engine.Cache(c.store))
	return c
}

// Add stores records of class IN as a non-authoritative answer, grouped into RRsets.
// After an error it has stored none. They count as not validated, so a resolver
// that validates does not answer from them.
func (c *Cache) Add(now time.Time, records ...dns.RR) error {
	sets, err := wire.FromRRs(records...)
	for i, set := range sets {
		link := engine.Link{
			Name: set.Name, Type: set.Type, Zone: wire.Root, TTL: set.TTL,
			Rank: engine.NonAuthoritative, Answer: sets[i : i+1],
		}
		if set.Type == dns.TypeCNAME {
			link.Kind = engine.Alias
		}
		c.store.Put(now, &link)
	}
	return err
}

// Records returns the RRset of a name and type, or else the name's alias,
// with the TTL that is left. It returns nil if the cache holds neither.
// It does not tell whether they were validated.
func (c *Cache) Records(now time.Time, name string, rrtype uint16) []dns.RR {
	owner, err := wire.ParseName(name)
	if err != nil {
		return nil
	}
	link, ok := c.store.Get(now, engine.Key{Name: owner, Type: rrtype, Audience: engine.ForClients}, engine.Room{})
	if !ok || link.Failed() {
		return nil
	}
	return wire.ToRRs(link.Answer, false)
}

// Size returns the bytes that the cache may take.
func (c *Cache) Size() int64 {
	shards := c.store.shards
	return shards[0].limit * int64(len(shards))
}

// Usage returns the number of entries and the bytes that they take.
func (c *Cache) Usage() (entries int, bytes int64) { return c.store.usage() }
