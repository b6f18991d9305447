package iterate

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/sys/reuse"
)

const defaultCacheSize = 4 << 20

// A core is the engine.Iterator behind an Iterator.
type core struct {
	config          Config
	cache           engine.Cache
	observe         observe.Observer
	watch           *observe.Watch
	moved           func(zone wire.Name) // may be nil
	localRoot       engine.LocalRoot     // may be nil
	delegations     *delegations
	servers         *servers
	tableSize       int // of each of those two
	serverNames     singleflight.Group
	primer          primer
	timers          reuse.Timers
	spareCandidates sync.Pool
	spareAttempts   sync.Pool
	beginner        transport.Beginner // config.UDP, if it is one
	exchanges       atomic.Int32
}

func newCore(config Config, links engine.Cache, tableSize int, observers observe.Observers) (*core, error) {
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
	delegations, err := newDelegations(config, tableSize)
	if err != nil {
		return nil, err
	}
	beginner, _ := config.UDP.(transport.Beginner)
	return &core{
		beginner: beginner,
		config:   config, cache: links, observe: observers.Observe, watch: observers.Watch,
		delegations: delegations, servers: newServers(tableSize), tableSize: tableSize,
	}, nil
}

// tableSize is how many delegations and how many servers are remembered beside a cache.
func tableSize(c *cache.Cache) int {
	const cacheBytesEach, least, most = 8192, 1024, 1 << 20
	return int(min(max(c.Size()/cacheBytesEach, least), most))
}

// Run implements engine.Iterator.
func (it *core) Run(ctx context.Context, lookup *engine.Lookup) {
	w := &walk{core: it, Lookup: lookup}
	if len(lookup.Types) > 0 {
		w.run(ctx)
	}
}

// OnMove implements engine.Iterator.
func (it *core) OnMove(moved func(zone wire.Name)) { it.moved = moved }

// ConfiguredZone implements engine.Iterator.
func (it *core) ConfiguredZone(name wire.Name) wire.Name {
	if cut := it.delegations.configuredFor(name); cut != nil {
		return cut.zone
	}
	return wire.Root
}

// Forwards implements engine.Iterator.
func (it *core) Forwards(name wire.Name) bool {
	cut := it.delegations.configuredFor(name)
	return cut != nil && cut.forward
}

// Forget implements engine.Iterator.
func (it *core) Forget(chosen func(zone wire.Name) bool) {
	for _, zone := range it.delegations.learned.Keys() {
		if chosen(zone) {
			it.delegations.learned.Remove(zone)
		}
	}
}
