package simulation

import (
	"flag"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"testing"
)

// fixedSeeds is enough for every kind of fault and every check to come up several times.
const fixedSeeds = 100

var (
	seeds = flag.Uint64("seeds", fixedSeeds, "how many seeds to run")
	first = flag.Uint64("first", 1, "the first seed")
	only  = flag.Uint64("seed", 0, "run only this seed")
	whole = flag.Bool("timeline", false, "print all that happens in each seed")
)

func TestSimulation(t *testing.T) {
	from, count := *first, *seeds
	if *only != 0 {
		from, count = *only, 1
	}
	// The live heap is a few megabytes, so the default would collect several times in each seed.
	percent := debug.SetGCPercent(800)
	t.Cleanup(func() { debug.SetGCPercent(percent) })
	var sum summary
	var taken atomic.Uint64
	t.Cleanup(func() {
		t.Log("\n" + sum.String())
		if idle := sum.idle(); len(idle) > 0 && count >= fixedSeeds {
			t.Errorf("some checks could not have failed: %q", idle)
		}
	})
	for range min(count, uint64(runtime.GOMAXPROCS(0))) {
		t.Run("worker", func(t *testing.T) {
			t.Parallel()
			for n := taken.Add(1); n <= count; n = taken.Add(1) {
				simulate(t, from+n-1, &sum)
			}
		})
	}
}

// simulate shows a timeline only for the first violation of each kind. The summary has the others.
func simulate(t *testing.T, seed uint64, sum *summary) {
	s := draw(seed)
	h, err := play(t, s)
	if err != nil {
		t.Fatal(err)
	}
	if *whole {
		fmt.Fprintf(t.Output(), "seed %d\n%v\n%s", seed, s, wholeTimeline(s, h))
	}
	for _, v := range sum.add(seed, judge(s, h)) {
		t.Errorf("seed %d violates %s\n%s\n%v\n%s"+"repeat with: go test ./internal/lab/simulation -run Simulation -v -seed %[1]d",
			seed, v.title(), v.detail, s, timeline(s, h, v))
	}
}
