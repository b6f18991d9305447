package server

import (
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A lateReply keeps the way back to a client after its batch has gone.
type lateReply struct {
	reader  *batchReader
	pending Pending
	run     func() // l.await, bound once
	path    returnPath
	vector  unix.Iovec
	packet  []byte
}

var lateReplies sync.Pool

func (r *batchReader) postpone(pending Pending, path *returnPath) {
	late, ok := lateReplies.Get().(*lateReply)
	if !ok {
		late = new(lateReply)
		late.run = late.await
	}
	late.reader, late.pending, late.path = r, pending, *path
	r.server.pendings.launch(late.run)
}

func (l *lateReply) await() {
	r := l.reader
	defer r.server.pendings.end()
	if reply := l.pending(l.packet[:0]); len(reply) > 0 {
		l.packet = reply
		r.late.send(r.socket, l)
	}
}

// An outbox lets the late replies that become ready together share a system call.
type outbox struct {
	mu       sync.Mutex
	gathered *lateBatch // nil if none is waiting
}

type lateBatch struct {
	replies  []*lateReply
	messages []mmsghdr
}

var lateBatches = sync.Pool{New: func() any { return new(lateBatch) }}

// send queues a reply. Whoever finds the queue empty lets the goroutines that
// can run add theirs, and then sends them all.
func (o *outbox) send(socket syscall.RawConn, late *lateReply) {
	o.mu.Lock()
	first := o.gathered == nil
	if first {
		o.gathered = lateBatches.Get().(*lateBatch)
	}
	b := o.gathered
	b.replies = append(b.replies, late)
	o.mu.Unlock()
	if !first {
		return
	}
	o.giveWay()

	o.mu.Lock()
	o.gathered = nil
	o.mu.Unlock()
	b.messages = slices.Grow(b.messages[:0], len(b.replies))[:len(b.replies)]
	for i, late := range b.replies {
		late.path.attach(&b.messages[i], &late.vector, late.packet)
	}
	_ = socket.Control(func(fd uintptr) { sendBatch(fd, b.messages) }) // fails only once closed
	for _, late := range b.replies {
		lateReplies.Put(late)
	}
	b.replies = b.replies[:0]
	lateBatches.Put(b)
}

// giveWay lets other goroutines run for as long as they add replies, within a bound.
// Those that verify signatures take turns, and only every other turn brings a reply.
func (o *outbox) giveWay() {
	const longest = 500 * time.Microsecond
	start, held := time.Now(), 1
	for fruitless := 0; fruitless < 2 && time.Since(start) < longest; {
		runtime.Gosched()
		fruitless++
		if now := o.size(); now > held {
			held, fruitless = now, 0
		}
	}
}

func (o *outbox) size() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.gathered.replies)
}
