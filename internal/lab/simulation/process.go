package simulation

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// A process is the daemon from one start to the next stop.
type process struct {
	*daemon.Daemon
	cancel context.CancelFunc
	served chan error
	exited atomic.Bool
	errors *observer.ObservedLogs
}

// start returns once the daemon has loaded its snapshot.
func (r *run) start() {
	core, logs := observer.New(zap.ErrorLevel)
	p := &process{served: make(chan error, 1), errors: logs}
	ready := make(chan struct{})
	read := func() (config.Config, error) { return r.current.config(r.world, r.dir) }
	p.Daemon = must(daemon.New(must(read()), daemon.Environment{
		Log:    zap.New(core),
		UDP:    hierarchy.Stepwise{Exchanger: route{run: r, exited: &p.exited}},
		TCP:    route{run: r, exited: &p.exited, tcp: true},
		Now:    r.now,
		Reread: read,
		Ready:  sync.OnceFunc(func() { close(ready) }),
	}))
	ctx, cancel := context.WithCancel(context.Background())
	p.cancel = cancel
	go func() { p.served <- p.Serve(ctx) }()
	<-ready
	r.process.Store(p)
}

// stop returns once the daemon has saved its snapshot.
func (r *run) stop() {
	p := r.process.Swap(nil)
	p.cancel()
	if err := <-p.served; err != nil {
		r.mishap("a failure to serve", err.Error())
	}
	p.exited.Store(true)
	for _, entry := range p.errors.FilterFieldKey("panic").All() {
		r.mishap("a panic", fmt.Sprint(entry.ContextMap()))
	}
}

func (r *run) reload() {
	if _, err := r.process.Load().Reload(); err != nil {
		r.mishap("a failed reload", err.Error())
	}
}
