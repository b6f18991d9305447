// Package daemon puts the parts of resolverd together as a configuration describes them.
package daemon

import (
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/operate/admin"
	"github.com/resolverd/resolverd/internal/operate/devices"
	"github.com/resolverd/resolverd/internal/operate/dnstap"
	"github.com/resolverd/resolverd/internal/operate/history"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/persist/rediscache"
	"github.com/resolverd/resolverd/internal/policy/choices"
	"github.com/resolverd/resolverd/internal/serve/cookie"
	"github.com/resolverd/resolverd/internal/serve/dns64"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// A Daemon is a resolver with its listeners.
type Daemon struct {
	env     Environment
	observe observe.Observer
	handler *respond.Handler
	server  *server.Server

	state      atomic.Pointer[state]
	reloading  sync.Mutex
	saving     sync.Mutex         // so that an older snapshot cannot replace a newer
	savedAhead atomic.Bool        // whether the file needs no save at the stop
	flushes    rediscache.Flushes // outlive the engines

	loading atomic.Pointer[cacheLoad] // nil unless a part of the saved cache is yet to be loaded

	choices  *choices.Book
	warnings warnings

	cookieSecret *cookie.Secret // outlives the settings, so that cookies stay valid

	lan     lanRanges
	history *history.History // idle while it is off
	dnstap  *dnstap.Logger   // likewise
	dns64   dns64.Counts

	// These are nil if nobody watches.
	watch   *observe.Watch
	replies respond.Recorder

	// These are nil unless the admin listener is on.
	admin    *admin.Server
	stats    *stats.Stats
	devices  *devices.Directory
	stopping <-chan struct{}
}

// New reads every file that the configuration names. It opens no socket and starts nothing.
func New(c config.Config, env Environment) (*Daemon, error) {
	if env.Log == nil {
		env.Log = zap.NewNop()
	}
	if env.Now == nil {
		env.Now = time.Now
	}
	d := &Daemon{env: env, cookieSecret: cookie.NewSecret()}
	d.env.Log = d.warnings.tee(env.Log)
	d.choices = choices.Open(c.StateDir, env.Now)
	d.observe = (&notices{log: env.Log, now: env.Now}).observe
	d.history = d.newHistory(c)
	d.dnstap = dnstap.New(d.dnstapConfig(c), d.env.Log)
	d.keepStats(c)
	d.keepDevices(c)
	d.attachObservers()
	s, err := d.build(c, new(state))
	if err != nil {
		return nil, err
	}
	d.state.Store(s)
	d.handler = respond.NewHandler(s.settings)
	return d, nil
}

// Handler returns what answers the daemon's queries, for use without its listeners.
func (d *Daemon) Handler() server.Handler { return d.handler }

// Close fails the lookups that are under way.
func (d *Daemon) Close() { d.state.Load().engine.Close() }
