package resolver

import (
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// RefreshKeys implements engine.Engine.
func (r *core) RefreshKeys(ctx context.Context, zones []wire.Name) {
	for _, zone := range zones {
		landed := make(chan struct{}, 1)
		l := &lookup{core: r, name: zone, audience: r.audience, budget: budget.New(time.Now())}
		r.table.Lock()
		l.add(dns.TypeDNSKEY, l.budget).waiters = []chan<- struct{}{landed}
		l.start()
		r.table.Unlock()
		select {
		case <-landed:
		case <-ctx.Done():
			return
		}
	}
}
