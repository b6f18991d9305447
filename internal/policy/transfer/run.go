package transfer

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"go.uber.org/zap"
)

const (
	// minInterval lies between two checks, however many NOTIFY messages come.
	minInterval = time.Second
	// maxWaitingRetry ends the doubling of the pauses while there is nothing to serve.
	maxWaitingRetry = time.Minute
)

// Run keeps the zone up to date until ctx ends. It starts with a check.
func (f *Follower[T]) Run(ctx context.Context) {
	var expiry sync.WaitGroup
	defer expiry.Wait()
	expiry.Go(func() { f.watchExpiry(ctx) })
	var first netip.Addr
	for backoff := minInterval; ; {
		err := f.refresh(ctx, first)
		if ctx.Err() != nil {
			return
		}
		f.report(err)
		pause := f.pause(err, backoff)
		if err == nil {
			backoff = minInterval
		} else {
			backoff = min(2*backoff, max(f.config.MaxRetry, maxWaitingRetry))
		}
		due := time.After(pause - rand.N(pause/10)) // so that zones loaded together drift apart
		select {
		case <-time.After(minInterval):
		case <-ctx.Done():
			return
		}
		select {
		case <-due:
			first = netip.Addr{}
		case first = <-f.wake:
			f.config.Log.Debug("checking a zone ahead of time")
		case <-ctx.Done():
			return
		}
	}
}

func (f *Follower[T]) pause(err error, backoff time.Duration) time.Duration {
	h := f.holding()
	switch {
	case h.built == nil:
		return backoff
	case err == nil:
		return timersOf(h.soa).refresh
	case f.Current() == nil:
		return min(backoff, timersOf(h.soa).retry)
	}
	return timersOf(h.soa).retry
}

// watchExpiry runs apart, since a transfer may take long. It polls, since timers stop while the host sleeps.
func (f *Follower[T]) watchExpiry(ctx context.Context) {
	for tick := time.Tick(time.Second); ; {
		select {
		case <-tick:
			f.announce()
		case <-ctx.Done():
			return
		}
	}
}

func (f *Follower[T]) announce() {
	if changed := f.publish(); !changed {
		return
	}
	if s := f.Status(); s.State == Expired {
		f.config.Log.Error("a zone has expired, as no primary has confirmed it", zap.Time("since", s.LastSuccess), zap.String("error", s.LastError))
	}
	if f.config.Changed != nil {
		f.config.Changed()
	}
}

// report logs a failure once, for as long as it stays the same.
func (f *Follower[T]) report(err error) {
	f.mu.Lock()
	before := f.status.LastError
	f.status.LastError = ""
	if err != nil {
		f.status.LastError = err.Error()
		f.status.Failures++
	}
	f.mu.Unlock()
	if err != nil && err.Error() != before {
		f.config.Log.Warn("a zone transfer failed; any earlier copy serves until it expires", zap.Error(err))
	}
}
