package server

import (
	"sync"

	"github.com/resolverd/resolverd/internal/sys/reuse"
)

// pendings runs every Pending of a server.
type pendings struct {
	running sync.WaitGroup
}

// start calls finish on another goroutine, with an empty buffer to build a reply in.
func (p *pendings) start(finish func(dst []byte)) {
	p.running.Add(1)
	reuse.Go(func() {
		defer p.running.Done()
		buf := replyBuffers.Get().(*replyBuffer)
		finish(buf[:0])
		replyBuffers.Put(buf)
	})
}

func (p *pendings) wait() { p.running.Wait() }

// A replyBuffer fits all but the rare long reply, which append moves to the heap.
type replyBuffer [2048]byte

var replyBuffers = sync.Pool{New: func() any { return new(replyBuffer) }}
