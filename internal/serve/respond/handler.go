// Package respond turns a query into a reply, the same way for every transport:
// it checks the query, asks the resolver, and writes the answers as one message.
//
// A query passes through responder.go, which leads the way; query.go and source.go,
// which read it; send.go, which applies the policy's verdict and the rate limit; content.go
// and standalone.go, which merge the types by the rule of package mqtype; fit.go and writer.go,
// which fit them in a message; and report.go and tap.go, which tell of it.
package respond

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/serve/cookie"
	"github.com/resolverd/resolverd/internal/serve/ratelimit"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// A Policy says who may ask, and what is decided for them.
type Policy interface {
	// For returns the policy as it applies to a client, and whether that may ask at all.
	// It is called for every query, so it must neither block nor allocate.
	For(client *engine.Client) (rules engine.Policy, allowed bool)
}

// Settings are all that a reply depends on. They do not change once in use.
type Settings struct {
	Resolver engine.Resolver
	Policy   Policy
	Preload  func([]wire.Name) // that of the resolver's cache; may be nil

	ID            string // for NSID and id.server; empty for none
	MaxUDPSize    int
	MaxTypes      int // extra types answered in one reply
	MaxMergedSize int // past which extra types never grow a reply
	Wait          time.Duration
	Rotate        bool // whether the first record of an RRset varies between replies

	// How many queries may wait for a lookup, in all and from one host. Zero is no limit.
	MaxQueries, MaxClientQueries int
	Exempt                       server.Networks // from MaxClientQueries and RateLimit

	CookieSecret *cookie.Secret     // if nil, cookies are ignored
	OtherSecrets []cookie.Secret    // which only verify, for a rollover (RFC 9018 §5)
	RateLimit    *ratelimit.Limiter // may be nil
	Notify       Notifier           // may be nil
	Observe      observe.Observer
	Replies      Recorder    // may be nil
	Tap          observe.Tap // is shown each query and reply; may be nil
}

// A Handler is a server.Handler whose settings can be replaced while it serves.
type Handler struct {
	settings atomic.Pointer[Settings]
	writers  sync.Pool // for replies that had to wait
	misses   sync.Pool
	waiting  waiting
	lanes    atomic.Uint32 // how many responders it has made
}

// NewHandler returns a Handler.
func NewHandler(settings *Settings) *Handler {
	h := &Handler{writers: sync.Pool{New: func() any { return new(writer) }}}
	h.Use(settings)
	return h
}

// Use applies settings to the queries that arrive from now on.
func (h *Handler) Use(settings *Settings) { h.settings.Store(settings) }

// NewResponder implements server.Handler.
func (h *Handler) NewResponder() server.Responder {
	return &responder{Handler: h, lane: h.lanes.Add(1)}
}
