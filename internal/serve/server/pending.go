package server

import (
	"sync"
	"sync/atomic"

	"github.com/resolverd/resolverd/internal/sys/reuse"
)

// pendings runs every Pending of a server.
type pendings struct {
	running atomic.Int64
}

// launch runs a job on another goroutine. The job calls end, which spares a closure around it.
func (p *pendings) launch(job func()) {
	p.running.Add(1)
	reuse.Go(job)
}

func (p *pendings) end() { p.running.Add(-1) }

// start calls finish on another goroutine, with an empty buffer to build a reply in.
func (p *pendings) start(finish func(dst []byte)) {
	p.launch(func() {
		defer p.end()
		buf := replyBuffers.Get().(*replyBuffer)
		finish(buf[:0])
		replyBuffers.Put(buf)
	})
}

// run waits for a Pending on the caller's goroutine.
func (p *pendings) run(pending Pending, dst []byte) []byte {
	p.running.Add(1)
	defer p.end()
	return pending(dst)
}

func (p *pendings) none() bool { return p.running.Load() == 0 }

// A replyBuffer fits all but the rare long reply, which append moves to the heap.
type replyBuffer [2048]byte

var replyBuffers = sync.Pool{New: func() any { return new(replyBuffer) }}
