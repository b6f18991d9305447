package daemon

import (
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/hooks"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/serve/dns64"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/resolver"
)

// newEngine makes the engine for the listeners or for a trace. stop fails its lookups.
func newEngine(rc resolver.Config, attached hooks.Set) (e engine.Engine, stop func(), err error) {
	private.Set(&rc, attached)
	r, err := resolver.New(rc)
	if err != nil {
		return nil, nil, err
	}
	return private.Of(r), r.Close, nil
}

// forClients puts around an engine the features that change answers.
func (d *Daemon) forClients(r engine.Resolver, c config.Config) engine.Resolver {
	return withDiscovery(d.wrap(r, c, &d.dns64, nil), c.Server)
}

// forTrace has the same features, so a trace shows what a client gets. They tell the observer, and not the metrics.
func (d *Daemon) forTrace(r engine.Resolver, c config.Config, observer observe.Observer) engine.Resolver {
	return d.wrap(r, c, new(dns64.Counts), observer)
}

func (d *Daemon) wrap(r engine.Resolver, c config.Config, counts *dns64.Counts, observer observe.Observer) engine.Resolver {
	if c.DNS64.Prefix.IsValid() {
		r = dns64.Wrap(r, dns64.Config(c.DNS64), counts, observer)
	}
	for _, wrap := range d.env.Wrappers {
		r = wrap(r)
	}
	return r
}
