package respond

import (
	"net/netip"
	"sync"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/serve/server"
)

var (
	errClientLimit = ede.ClientLimit.Errorf("too many queries of this client are waiting")
	errQueryLimit  = ede.LookupLimit.Errorf("too many queries are waiting")
)

// waiting counts the queries that wait for a lookup.
type waiting struct {
	mu      sync.Mutex
	queries server.Tally
}

// enter counts a query, or returns the limit that it would exceed.
func (w *waiting) enter(host netip.Addr, exempt bool, settings *Settings) ede.Error {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case !exempt && settings.MaxClientQueries > 0 && w.queries.Of(host) >= settings.MaxClientQueries:
		return errClientLimit
	case settings.MaxQueries > 0 && w.queries.Total() >= settings.MaxQueries:
		return errQueryLimit
	}
	w.queries.Add(host)
	return ede.Error{}
}

func (w *waiting) leave(host netip.Addr) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.queries.Remove(host)
}
