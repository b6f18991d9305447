// Package daemon puts the parts of resolverd together as a configuration describes them.
package daemon

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/operate/admin"
	"github.com/resolverd/resolverd/internal/operate/devices"
	"github.com/resolverd/resolverd/internal/operate/dnstap"
	"github.com/resolverd/resolverd/internal/operate/history"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/persist/rediscache"
	"github.com/resolverd/resolverd/internal/policy/choices"
	"github.com/resolverd/resolverd/internal/policy/lan"
	"github.com/resolverd/resolverd/internal/serve/cookie"
	"github.com/resolverd/resolverd/internal/serve/dns64"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/iterate"
)

// An Environment is the world that a daemon runs in. The zero one is the real world, with no log.
type Environment struct {
	Log      *zap.Logger
	UDP, TCP iterate.Exchanger
	Now      func() time.Time
	Version  string // of the program, for the admin listener to tell

	// Passed, if set, is served in place of the configured addresses that it covers.
	Passed *server.Passed

	// Interfaces, if set, takes the place of this host's network interfaces.
	Interfaces func() ([]lan.Interface, error)

	// Reread returns the configuration as it now stands, for a reload.
	Reread func() (config.Config, error)
	// SetLogLevel, if set, applies log.level after a reload.
	SetLogLevel func(config.LogLevel)
	// Ready, if set, is called by Serve as it begins to answer, and after each reload, good or bad.
	Ready func()
	// Reloading, if set, is called as each reload begins.
	Reloading func()

	// Wrappers go around the resolver that replies and traces are made from, the last outermost.
	// They are called again for each reload and each trace.
	Wrappers []func(engine.Resolver) engine.Resolver
	// Observers are told of every notice and every step of a lookup, Recorders of what became
	// of every query, and Taps of every packet. None needs the admin listener, or sees the lookups of a trace.
	Observers []observe.Observer
	Recorders []respond.Recorder
	Taps      []observe.Tap
}

func tell(listener func()) {
	if listener != nil {
		listener()
	}
}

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

// drainTime is how long the lookups that are under way at shutdown may take.
const drainTime = 3 * time.Second

// afterDrainDelay returns a context that ends server.drain_delay later than told.
// It logs first, since an idle daemon then exits at once.
func (d *Daemon) afterDrainDelay(told context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(told))
	go func() {
		defer cancel()
		select {
		case <-told.Done():
		case <-ctx.Done():
			return
		}
		if delay := d.state.Load().config.Server.DrainDelay; delay > 0 {
			d.env.Log.Info("unhealthy from now on, but still answering", zap.Duration("drain_delay", delay))
			select {
			case <-time.After(delay):
			case <-ctx.Done():
				return
			}
		}
		if !d.env.Passed.Empty() {
			d.saveAhead()
		}
		d.env.Log.Info("draining")
	}()
	return ctx, cancel
}

// Serve answers queries until told to stop and for the drain delay, and then those that it has already read.
// Without Listen it does all the rest of its work, and queries come through Handler.
func (d *Daemon) Serve(told context.Context) error {
	defer d.Close()
	ctx, release := d.afterDrainDelay(told)
	defer release()
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(drainTime, d.Close) })
	defer stop()

	d.dnstap.Start()
	defer d.dnstap.Stop()
	stopHistory := d.keepHistory()
	defer stopHistory()
	d.loadSnapshot()
	defer d.saveAtStop()
	tell(d.env.Ready) // before the admin listener can begin a reload
	stopAdmin := d.serveAdmin(told)
	defer stopAdmin()
	var chores sync.WaitGroup
	defer chores.Wait()
	background, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, chore := range d.chores() {
		chores.Go(func() { chore(background) })
	}
	if d.server == nil {
		<-ctx.Done()
		return nil
	}
	return d.server.Serve(ctx)
}

// chores returns what runs beside the listeners, each until its context ends.
func (d *Daemon) chores() []func(context.Context) {
	return []func(context.Context){
		d.refreshAnchors, d.refreshCertificate, d.refreshLists, d.refreshRPZs, d.saveSnapshots,
		d.watchClock, d.watchHosts, d.watchDevices, d.followLAN,
		d.runTransfers,
	}
}

// every repeats a chore until ctx ends, first after one interval.
func every(ctx context.Context, interval time.Duration, chore func()) {
	for tick := time.Tick(interval); ; {
		select {
		case <-tick:
			chore()
		case <-ctx.Done():
			return
		}
	}
}

// Close fails the lookups that are under way.
func (d *Daemon) Close() { d.state.Load().engine.Close() }
