package main

import (
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"
)

const (
	floodFactor     = 10
	memoryAllowance = 40 * megabyte
	leastAnswered   = 0.999
)

// A tally counts the queries of one kind.
type tally struct {
	asked, answered, bytes atomic.Int64
}

func (t *tally) share() float64 { return float64(t.answered.Load()) / float64(max(t.asked.Load(), 1)) }

func (t *tally) String() string {
	return fmt.Sprintf("%d of %d answered (%.3f%%)", t.answered.Load(), t.asked.Load(), 100*t.share())
}

// figures are what a run measured.
type figures struct {
	options
	elapsed                 time.Duration
	cached, flood, mortal   tally
	garbage, outages, wrong atomic.Int64
	firstWrong              atomic.Pointer[error]
	before, after           usage
	peakMemory              int64
}

// flooded returns the flood as a multiple of the cache. It counts the bytes of replies, which are
// compressed and carry no bookkeeping.
func (f *figures) flooded() float64 { return float64(f.flood.bytes.Load()) / float64(f.cacheSize) }

// memoryLimit is what cache.size promises an operator.
func (f *figures) memoryLimit() int64 { return f.cacheSize + f.cacheSize/4 + memoryAllowance }

func (f *figures) print(out io.Writer) {
	fmt.Fprintf(out, "duration       %v\n", f.elapsed.Round(time.Second/10))
	fmt.Fprintf(out, "cached names   %v\n", &f.cached)
	fmt.Fprintf(out, "flood          %v, %.1f times a cache of %d KB\n", &f.flood, f.flooded(), f.cacheSize>>10)
	fmt.Fprintf(out, "dying servers  %v, through %d outages\n", &f.mortal, f.outages.Load())
	fmt.Fprintf(out, "garbage        %d packets\n", f.garbage.Load())
	fmt.Fprintf(out, "wrong answers  %d\n", f.wrong.Load())
	fmt.Fprintf(out, "goroutines     %d before, %d after\n", f.before.goroutines, f.after.goroutines)
	fmt.Fprintf(out, "descriptors    %d before, %d after\n", f.before.descriptors, f.after.descriptors)
	fmt.Fprintf(out, "peak memory    %.1f MB, limit %.1f MB\n", float64(f.peakMemory)/megabyte, float64(f.memoryLimit())/megabyte)
	if raceDetector() {
		fmt.Fprintln(out, "               not judged under the race detector")
	}
}

func (f *figures) judge() error {
	var faults []error
	if first := f.firstWrong.Load(); first != nil {
		faults = append(faults, fmt.Errorf("wrong answers, the first being: %w", *first))
	}
	if f.cached.share() < leastAnswered {
		faults = append(faults, fmt.Errorf("too few cached names: %v", &f.cached))
	}
	if !f.after.within(f.before) {
		faults = append(faults, errors.New("goroutines or descriptors are not back at baseline"))
	}
	if f.peakMemory > f.memoryLimit() && !raceDetector() {
		faults = append(faults, errors.New("peak resident memory passed 1.25 times cache.size plus 40 MB"))
	}
	return errors.Join(faults...)
}

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
