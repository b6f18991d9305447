// Package engine is the model that the cache, the iterator and the resolver share,
// and the interfaces by which they and the daemon use each other.
//
// A client's [Request] is one name and a set of types. A [Resolver] gives an [Answer]
// for each type, which is a chain of [Link]s. It reads those from a [Cache], and has an
// [Iterator] carry out a [Lookup] for the ones that are missing.
//
// The algorithms are in the public packages resolver, iterate and cache, whose
// types each hold one of these interfaces as their private part.
package engine

import (
	"context"
	"iter"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Resolver answers requests. It is all that replies and traces are made from,
// so a feature that changes answers wraps it.
type Resolver interface {
	// Cached fills in an answer for each type from the policy and the cache, without
	// blocking or allocating. It reports false if the request needs a lookup.
	Cached(now time.Time, req *Request, answers []Answer) bool
	// Fill returns an answer for each type, making the lookups that the cache lacks.
	// Types that take more than req.Wait longer than the primary are marked Late,
	// and go on to fill the cache.
	Fill(ctx context.Context, req Request) []Answer
}

// An Engine is a Resolver with the upkeep that its owner does.
type Engine interface {
	Resolver
	// Flush forgets all that is known of a name, and of the names below it if
	// subtree is set. It returns the number of cache entries that went.
	Flush(name wire.Name, subtree bool) int
	// RefreshKeys fetches and validates the keys of the zones, whatever the cache holds (RFC 5011 §2.3).
	RefreshKeys(ctx context.Context, zones []wire.Name)
	// Iterator returns the one that makes its lookups.
	Iterator() Iterator
}

// An Iterator finds out what the DNS says, from authorities or forwarders. It validates nothing.
type Iterator interface {
	// Run carries out a lookup. It returns when every type that was wanted has been delivered.
	Run(ctx context.Context, lookup *Lookup)
	// ConfiguredZone returns the forward or stub zone that a name is in, or else the root.
	ConfiguredZone(name wire.Name) wire.Name
	// Forwards reports whether questions about a name go to a forwarder.
	Forwards(name wire.Name) bool
	// Referred returns what the parent of a zone said about its servers, if that is known and still holds.
	Referred(zone wire.Name) (Referred, bool)
	// OnMove has moved called for each zone whose servers fail and turn out to have been
	// replaced. It must be called before any lookup.
	OnMove(moved func(zone wire.Name))
	// UseRoot has root, unless it is nil, asked before the root servers. It must be called before any lookup.
	UseRoot(root LocalRoot)
	// Forget drops the delegations of the chosen zones.
	Forget(chosen func(zone wire.Name) bool)
	// Export returns a copy of the delegations and the speeds of servers that still hold.
	Export() Learned
	// Restore takes in what has neither expired nor a date in the future, and returns how much that was.
	// It replaces nothing that is already known. The caller drops what came from other hints, stubs or forwarders.
	Restore(learned Learned) (delegations, speeds int)
}

// A Cache holds links. It is safe for concurrent use, and reads no clock of its own.
type Cache interface {
	// Get returns the unexpired link that best answers a key. It allocates nothing if the room is enough.
	Get(now time.Time, key Key, room Room) (Link, bool)
	// Preload makes it faster to Get the names a moment later, and has no other effect. It allocates nothing.
	Preload(names []wire.Name)
	// Stale is Get for the data that expired last, at most maxAge ago. Its TTL is zero.
	Stale(now time.Time, maxAge time.Duration, key Key, room Room) (Link, bool)
	// Put stores a link, unless the cache holds something better for its name and type.
	Put(now time.Time, link *Link)
	// LastFailure returns the TTL of the failure for a name and type that has just expired, or zero.
	LastFailure(now time.Time, name wire.Name, qtype uint16) uint32
	// Types returns those for which a name has unexpired links of its own.
	Types(now time.Time, name wire.Name) []uint16
	// Remove drops the links of the chosen names, and returns how many there were.
	Remove(chosen func(wire.Name) bool) int
	// Drop removes the links of one name for the types, without searching the whole cache.
	Drop(name wire.Name, types ...uint16)
	// All yields every link, expired ones too, but for failures and those with CheckingDisabled.
	// Each has its full TTL and the time from which that counts: what Put needs to store it again.
	// The link is valid until the next. The least recently used come first.
	All() iter.Seq2[time.Time, *Link]
	// Backfill begins one. A cache has one at a time.
	Backfill() Backfill
}

// A Backfill adds links to a Cache in use that are older than all that it holds. It is for one goroutine.
type Backfill interface {
	// Expect says how many links may be offered, which saves time.
	Expect(links int)
	// Offer stores a link as the least recently used, and reports whether it did. It evicts
	// nothing, and refuses a link that would repeat or contradict what the cache has been told.
	Offer(stored time.Time, link *Link) bool
	// End frees what the cache keeps for the Backfill.
	End()
}

// A Key is what a Cache is asked for.
type Key struct {
	Name     wire.Name
	Type     uint16
	Audience Audience
}

// Room is memory that the sections of a link may be appended to. The zero Room has none.
//
// A Cache returns its link by value and borrows this, since a pointer that is
// passed through an interface would move the caller's link to the heap.
type Room struct{ Answer, Authority []wire.RRset }

// A SharedCache holds links for all the resolvers of a fleet.
type SharedCache interface {
	// Get returns, within milliseconds, the links that it has for a name and the
	// types, and any alias or name error of that name, with the TTLs that are left.
	Get(ctx context.Context, name wire.Name, types []uint16) []Link
	// Put stores a link without blocking, and does not keep the pointer.
	Put(now time.Time, link *Link)
}
