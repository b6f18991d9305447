package resolver

import (
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/wire"
)

// RefreshKeys fetches and validates the keys of the zones, whatever the cache holds (RFC 5011 §2.3).
func (r *core) RefreshKeys(ctx context.Context, zones []wire.Name) {
	for _, zone := range zones {
		landed := make(chan struct{}, 1)
		l := &lookup{core: r, name: zone, audience: r.audience, budget: budget.New(time.Now())}
		r.flights.Lock()
		l.add(dns.TypeDNSKEY, l.budget).waiters = []chan<- struct{}{landed}
		l.start()
		r.flights.Unlock()
		select {
		case <-landed:
		case <-ctx.Done():
			return
		}
	}
}

// recheckAnchored validates the keys of an anchored zone again if the anchors
// have ever changed: the cache may hold them on the word of a key since revoked.
func (v validation) recheckAnchored(link wire.Link, zone zoneTrust) error {
	if a, _ := v.trust.anchors.Closest(link.Name); zone.epoch == 0 || a.Zone != link.Name {
		return nil
	}
	return v.checkKeys(&link, zone.signers)
}
