package rediscache

import (
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

const (
	maxFlushes = 256
	longestTTL = engine.MaxTTL * time.Second
)

// Flushes remembers what a node was told to forget, so that it does not take
// the same data back from its peers. The zero Flushes is ready to use.
type Flushes struct {
	mu   sync.RWMutex
	list []flush // oldest first
}

type flush struct {
	name    wire.Name
	subtree bool
	at      time.Time
}

// Add hides what has been stored until now for a name, and with subtree for the names below it.
func (f *Flushes) Add(now time.Time, name wire.Name, subtree bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at := now.Add(maxSkew * time.Second)
	f.list = slices.DeleteFunc(f.list, func(old flush) bool { return now.Sub(old.at) > longestTTL })
	f.list = append(f.list, flush{name, subtree, at})
	if len(f.list) > maxFlushes {
		f.list = f.list[1:]
		f.list[0].name, f.list[0].subtree = wire.Root, true // the oldest is dropped, so the next now covers every name in its place
	}
}

// hides reports whether a link was stored before a flush that covers it.
func (f *Flushes) hides(stored time.Time, link *engine.Link) bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return slices.ContainsFunc(f.list, func(x flush) bool { return !stored.After(x.at) && x.covers(link) })
}

// covers is also true of what the answer for the flushed name could be inferred from:
// a name error above it (RFC 8020), and the wildcard of any ancestor (RFC 8198 §5.3).
func (x flush) covers(link *engine.Link) bool {
	if link.Name == x.name || (x.subtree && link.Name.Within(x.name)) {
		return true
	}
	if link.Kind == engine.NameError && x.name.Within(link.Name) {
		return true
	}
	return link.Name.Label() == "*" && x.name.Below(link.Name.Parent())
}
