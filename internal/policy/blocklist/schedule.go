package blocklist

import (
	"context"
	"time"
)

const (
	firstRetry   = 2 * time.Second // short, as the network is often not up yet at boot
	longestRetry = time.Hour
)

// A Schedule says when the URL of a list or a policy zone is checked.
type Schedule struct {
	interval time.Duration
	wake     chan struct{}
}

// NewSchedule returns a Schedule that leaves the interval after each check that succeeds.
func NewSchedule(interval time.Duration) Schedule {
	return Schedule{interval: interval, wake: make(chan struct{}, 1)}
}

// Hasten asks Run for a check now. It does not wait.
func (s Schedule) Hasten() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Run calls check until ctx ends, and at once unless the last one is recent.
// It tells failed of each failure, and of how soon it will try again.
func (s Schedule) Run(ctx context.Context, last time.Time, check func(context.Context) error, failed func(err error, retryIn time.Duration)) {
	retry := firstRetry
	for wait := s.freshFor(last); s.await(ctx, wait); {
		if err := check(ctx); err == nil {
			wait, retry = s.interval, firstRetry
		} else if ctx.Err() == nil {
			wait, retry = min(retry, s.interval), min(2*retry, longestRetry)
			failed(err, wait)
		}
	}
}

// freshFor returns how long no check is needed. After one that is dated in the future it is needed now.
func (s Schedule) freshFor(last time.Time) time.Duration {
	if age := time.Since(last); age >= 0 && age < s.interval {
		return s.interval - age
	}
	return 0
}

// await reports whether it is time for a check, rather than to stop.
func (s Schedule) await(ctx context.Context, wait time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-s.wake:
	case <-time.After(wait):
	}
	return ctx.Err() == nil
}
