package reuse

import (
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestPoolKeepsOnlyWhatIsNeeded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var discarded []string
		p := Pool[string]{Limit: 2, Discard: func(thing string) { discarded = append(discarded, thing) }}
		want := func(when string, things ...string) {
			t.Helper()
			synctest.Wait()
			p.mu.Lock()
			defer p.mu.Unlock()
			if !slices.Equal(discarded, things) {
				t.Fatalf("%s: discarded %q, want %q", when, discarded, things)
			}
		}
		for _, thing := range []string{"spare", "busy", "surplus"} {
			p.Put(thing)
		}
		want("when full", "surplus")
		for range 10 {
			thing, _ := p.Get()
			p.Put(thing)
			time.Sleep(sweepEvery / 3)
		}
		want("under a load of one", "surplus", "spare")
		time.Sleep(2 * sweepEvery)
		want("when idle", "surplus", "spare", "busy")
		if thing, ok := p.Get(); ok {
			t.Errorf("got %q from an empty pool", thing)
		}
	})
}

// The bubble ends only if every goroutine does.
func TestKeptGoroutinesRunAtOnceAndEndWhenIdle(t *testing.T) {
	KeepGoroutines()
	defer keeping.Store(false)
	synctest.Test(t, func(t *testing.T) {
		const jobs = 20
		start := time.Now()
		for range 3 {
			var done sync.WaitGroup
			done.Add(jobs)
			for range jobs {
				Go(func() {
					time.Sleep(time.Millisecond)
					done.Done()
				})
			}
			done.Wait()
			synctest.Wait()
		}
		workers.mu.Lock()
		kept := len(workers.idle)
		workers.mu.Unlock()
		if took := time.Since(start); kept != jobs || took != 3*time.Millisecond {
			t.Errorf("three rounds of %d jobs took %v and %d goroutines", jobs, took, kept)
		}
		time.Sleep(3 * sweepEvery)
	})
}

func TestALentTimerForgetsItsPast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var timers Timers
		expired := timers.Start(time.Second)
		time.Sleep(2 * time.Second)
		timers.Stop(expired)
		start := time.Now()
		if <-timers.Start(time.Minute).C; time.Since(start) != time.Minute {
			t.Errorf("a timer of a minute fired after %v", time.Since(start))
		}
	})
}
