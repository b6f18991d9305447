package reuse

import (
	"runtime"
	"sync/atomic"
)

var (
	keeping atomic.Bool
	workers = Pool[chan func()]{Limit: 1024, Discard: func(jobs chan func()) { close(jobs) }}
)

// KeepGoroutines makes Go reuse them. Starting one and growing its stack is a
// sixth of the cost of a cache miss. It is for a process that only serves: a
// program that embeds the resolver expects no goroutine to outlast its work.
func KeepGoroutines() { keeping.Store(true) }

// Go runs a job on another goroutine.
func Go(job func()) {
	if !keeping.Load() {
		go job()
	} else if jobs, ok := workers.Get(); ok {
		jobs <- job
	} else {
		go work(job)
	}
}

func work(job func()) {
	for jobs := make(chan func(), 1); job != nil; job = await(jobs) {
		job()
		workers.Put(jobs)
	}
}

// await waits in a large frame. The collector halves a stack of which less than a quarter is in use,
// and the next job would have to grow it again.
//
//go:noinline
func await(jobs <-chan func()) func() {
	var frame [2048]byte
	job := <-jobs
	runtime.KeepAlive(&frame)
	return job
}
