package daemon

import (
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/policy/lan"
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
