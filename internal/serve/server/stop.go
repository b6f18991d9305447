package server

import (
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
)

const (
	// handOverTime is how long a server with passed sockets serves on, in the hope of a moment with no lookup
	// under way. Queries wait unanswered from the time that it stops reading until its successor starts.
	handOverTime = 2 * time.Second
	// firstQueryTime is what a connection that was accepted just before the stop has to send its query.
	firstQueryTime = 250 * time.Millisecond
	// drainTimeout outlasts the time that one request may take.
	drainTimeout = 12 * time.Second
)

// The phases of a server end in this order when it stops.
type phases struct {
	accepting context.Context // new connections, and datagrams that a successor could answer
	talking   context.Context // queries on the connections that are open
	refusing  context.Context // other datagrams, since their clients would wait on silence

	endAccepting, endTalking, endRefusing context.CancelFunc
	listeners                             sync.WaitGroup // the loops that end with accepting
}

func newPhases(ctx context.Context) *phases {
	var p phases
	ctx = context.WithoutCancel(ctx)
	p.accepting, p.endAccepting = context.WithCancel(ctx)
	p.talking, p.endTalking = context.WithCancel(ctx)
	p.refusing, p.endRefusing = context.WithCancel(ctx)
	return &p
}

// listen runs one of the readers, whose end stop waits for before it leaves the accepting phase.
func (p *phases) listen(readers *errgroup.Group, loop func() error) {
	p.listeners.Add(1)
	readers.Go(func() error {
		defer p.listeners.Done()
		return loop()
	})
}

func (s *Server) stop(p *phases) {
	if slices.ContainsFunc(s.endpoints, func(e *endpoint) bool { return e.passed }) {
		within(handOverTime, s.pendings.none)
	}
	p.endAccepting()
	p.listeners.Wait()
	s.stopping.Store(true)
	fresh := firstQueryTime - time.Since(s.connections.lastOpened())
	within(fresh, func() bool { return s.connections.none() && len(s.unnamed) == 0 })
	p.endTalking()
	s.drain()
	p.endRefusing()
}

// drain waits for the replies that are due.
func (s *Server) drain() {
	drained := within(drainTimeout, func() bool { return s.connections.none() && s.pendings.none() })
	if !drained {
		s.log.Warn("stopping with replies unsent", zap.Duration("waited", drainTimeout))
		s.connections.closeAll()
	}
}

// within reports whether a condition comes to hold in time. Polling spares every query a signal.
func within(limit time.Duration, holds func() bool) bool {
	for deadline := time.Now().Add(limit); !holds(); time.Sleep(2 * time.Millisecond) {
		if !time.Now().Before(deadline) {
			return false
		}
	}
	return true
}
