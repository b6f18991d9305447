package iterate

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/reuse"
	"github.com/resolverd/resolverd/internal/transport"
	"github.com/resolverd/resolverd/internal/wire"
)

const defaultCacheSize = 4 << 20

// A core is an Iterator as the rest of this module uses it.
type core struct {
	config      Config
	cache       *cache.Cache
	observe     observe.Observer
	watch       *observe.Watch
	moved       func(zone wire.Name) // may be nil
	delegations *delegations
	servers     *servers
	serverNames singleflight.Group
	primer      primer
	timers      reuse.Timers
	exchanges   atomic.Int32
}

// observers are the part of a Config that only this module sets.
type observers struct {
	Observe observe.Observer // is told what an operator should know
	Watch   *observe.Watch   // is told of every step
}

func (it *core) init(config Config, c *cache.Cache) (err error) {
	if c == nil {
		c = cache.New(defaultCacheSize)
	}
	if config.Port == 0 {
		config.Port = 53
	}
	if config.UDP == nil {
		config.UDP = transport.UDP{}
	}
	if config.TCP == nil {
		config.TCP = transport.TCP{}
	}
	if config.Now == nil {
		config.Now = time.Now
	}
	it.config, it.cache, it.servers = config, c, newServers(tableSize(c))
	observers := private.Of(&config.hiddenConfig)
	it.observe, it.watch = observers.Observe, observers.Watch
	it.delegations, err = newDelegations(config, tableSize(c))
	return err
}

// tableSize is how many delegations and how many servers are remembered beside a cache.
func tableSize(c *cache.Cache) int {
	const cacheBytesEach, least, most = 4096, 1024, 1 << 20
	return int(min(max(c.Size()/cacheBytesEach, least), most))
}

// Run carries out a lookup. It returns when every type that was wanted has been delivered.
func (it *core) Run(ctx context.Context, lookup *wire.Lookup) {
	w := &walk{core: it, Lookup: lookup}
	if len(lookup.Types) > 0 {
		w.run(ctx)
	}
}

// OnMove has moved called for each zone whose servers failed and turn out to have been replaced.
// It must be called before any lookup.
func (it *core) OnMove(moved func(zone wire.Name)) { it.moved = moved }

// ConfiguredZone returns the forward or stub zone that a name is in, or else the root.
func (it *core) ConfiguredZone(name wire.Name) wire.Name {
	if cut := it.delegations.configuredFor(name); cut != nil {
		return cut.zone
	}
	return wire.Root
}

// Forwards reports whether questions about a name go to a forwarder.
func (it *core) Forwards(name wire.Name) bool {
	cut := it.delegations.configuredFor(name)
	return cut != nil && cut.forward
}

// Forget drops the delegations of the chosen zones.
func (it *core) Forget(chosen func(zone wire.Name) bool) {
	for _, zone := range it.delegations.learned.Keys() {
		if chosen(zone) {
			it.delegations.learned.Remove(zone)
		}
	}
}
