package daemon

import (
	"context"
	"slices"
	"sync"
)

// A runner keeps a source up to date until ctx ends.
type runner interface{ Run(ctx context.Context) }

// keepRunning runs the runners of each state, for as long as some state has them.
// It calls runnersOf once for each state that it sees, and begun, unless that is nil, for each that brings a new runner.
func (d *Daemon) keepRunning(ctx context.Context, runnersOf func(*state) []runner, begun func()) {
	var all sync.WaitGroup
	defer all.Wait()
	running := make(map[runner]context.CancelFunc)
	for {
		s := d.state.Load()
		wanted := runnersOf(s)
		for r, stop := range running {
			if !slices.Contains(wanted, r) {
				stop()
				delete(running, r)
			}
		}
		kept := len(running)
		for _, r := range wanted {
			if running[r] == nil {
				var life context.Context
				life, running[r] = context.WithCancel(ctx)
				all.Go(func() { r.Run(life) })
			}
		}
		if len(running) > kept {
			tell(begun)
		}
		select {
		case <-s.replaced:
		case <-ctx.Done():
			return
		}
	}
}
