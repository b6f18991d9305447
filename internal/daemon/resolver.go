package daemon

import (
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/hooks"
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

// forClients puts around an engine the features that change answers. Replies and
// traces are both made from what it returns, so a trace shows what a client gets.
func (d *Daemon) forClients(r engine.Resolver) engine.Resolver {
	for _, wrap := range d.env.Wrappers {
		r = wrap(r)
	}
	return r
}
