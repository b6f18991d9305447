package iterate

import (
	"context"
	"net/netip"
	"slices"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// cachedAddrs returns the addresses of a name server that need no query.
func (w *walk) cachedAddrs(name wire.Name) []netip.Addr {
	var addrs []netip.Addr
	for _, qtype := range w.addressTypes() {
		link, _ := chase(name, qtype, func(name wire.Name) (wire.Link, error) {
			if link, ok := w.cached(name, qtype); ok {
				return link, nil
			}
			return wire.Link{Kind: wire.Failure}, nil
		})
		addrs = append(addrs, w.addrsIn(link)...)
	}
	return addrs
}

// newAddrs looks up a name server until it has addresses that are not yet known.
func (w *walk) newAddrs(ctx context.Context, name wire.Name, known []netip.Addr) ([]netip.Addr, error) {
	if w.seeking(name) {
		return nil, ede.ServerCycle.Errorf("the address of name server %s can only be had from itself", name)
	}
	var problem error = ede.Unreachable.Errorf("name server %s has no address that may be used", name)
	asked := false
	for _, qtype := range w.addressTypes() {
		link, err := chase(name, qtype, func(name wire.Name) (wire.Link, error) {
			if link, ok := w.cached(name, qtype); ok {
				return link, nil
			}
			asked = true
			return w.fetch(ctx, name, qtype)
		})
		addrs := slices.DeleteFunc(w.addrsIn(link), func(addr netip.Addr) bool { return slices.Contains(known, addr) })
		if len(addrs) > 0 {
			return addrs, nil
		}
		if err != nil {
			problem = err
		}
		if err != nil || link.Kind == wire.NameError {
			break
		}
	}
	if asked {
		w.Budget.FailedName()
	}
	return nil, problem
}

// seeking reports whether this walk serves, however indirectly, a search for the given name.
func (w *walk) seeking(name wire.Name) bool {
	for ; w.parent != nil; w = w.parent {
		if w.Name == name {
			return true
		}
	}
	return false
}

// chase follows aliases, getting each link from next, and returns the last link.
func chase(name wire.Name, qtype uint16, next func(wire.Name) (wire.Link, error)) (wire.Link, error) {
	for range budget.MaxAliases + 1 {
		link, err := next(name)
		if name = link.Next(qtype); err != nil || name == "" {
			return link, err
		}
	}
	return wire.Link{}, budget.ErrAliases
}

func (w *walk) cached(name wire.Name, qtype uint16) (wire.Link, bool) {
	var link wire.Link
	if !private.Of(w.cache).Get(w.config.Now(), name, qtype, &link) || link.Failed() {
		return wire.Link{}, false
	}
	return link, true
}

func (w *walk) addrsIn(link wire.Link) []netip.Addr {
	if link.Kind != wire.Data || len(link.Answer) == 0 {
		return nil
	}
	return usableAddrs(link.Answer[0], w.config.usable)
}

// fetch looks up one link for the walk's own use.
//
// Only a client's walk joins a lookup that is under way. Those that serve it
// never wait for another, so cyclic server names cannot deadlock.
func (w *walk) fetch(ctx context.Context, name wire.Name, qtype uint16) (wire.Link, error) {
	if err := w.Budget.ServerName(w.depth + 1); err != nil {
		return wire.Link{}, err
	}
	if w.parent != nil {
		return w.fetchAlone(ctx, name, qtype)
	}
	led := false
	link, err, _ := w.serverNames.Do(string(name)+wire.TypeString(qtype), func() (any, error) {
		led = true
		return w.fetchAlone(ctx, name, qtype)
	})
	if err != nil && !led && (budget.Spent(err) || ede.From(err).Reason == ede.Stopping) {
		return w.fetchAlone(ctx, name, qtype)
	}
	return link.(wire.Link), err
}

func (w *walk) fetchAlone(ctx context.Context, name wire.Name, qtype uint16) (wire.Link, error) {
	var got wire.Outcomes
	lookup := &wire.Lookup{Name: name, Types: []uint16{qtype}, Budget: w.Budget, Caller: &got, Validating: w.Validating}
	(&walk{core: w.core, Lookup: lookup, parent: w, depth: w.depth + 1}).run(ctx)
	outcome := got.Of(qtype)
	if outcome.Err != nil {
		return wire.Link{}, outcome.Err
	}
	for i := range outcome.Links {
		private.Of(w.cache).Put(w.config.Now(), &outcome.Links[i])
	}
	return outcome.Links[0], nil
}
