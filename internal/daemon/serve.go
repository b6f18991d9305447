package daemon

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"
)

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
