package server

import (
	"bytes"
	"runtime"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// A lateReply keeps the way back to a client after its batch has gone.
type lateReply struct {
	path   returnPath
	vector unix.Iovec
	packet []byte
}

func (r *batchReader) postpone(pending Pending, path *returnPath) {
	late := &lateReply{path: *path}
	r.server.pendings.start(func(dst []byte) {
		if reply := pending(dst); len(reply) > 0 {
			late.packet = bytes.Clone(reply)
			r.late.send(r.socket, late)
		}
	})
}

// An outbox lets the late replies that become ready together share a system call.
type outbox struct {
	mu     sync.Mutex
	queued []*lateReply
}

// send queues a reply. Whoever finds the queue empty lets the goroutines that
// can run add theirs, and then sends them all.
func (o *outbox) send(socket syscall.RawConn, late *lateReply) {
	o.mu.Lock()
	o.queued = append(o.queued, late)
	first := len(o.queued) == 1
	o.mu.Unlock()
	if !first {
		return
	}
	runtime.Gosched()

	o.mu.Lock()
	replies := o.queued
	o.queued = nil
	o.mu.Unlock()
	messages := make([]mmsghdr, len(replies))
	for i, late := range replies {
		late.path.attach(&messages[i], &late.vector, late.packet)
	}
	_ = socket.Control(func(fd uintptr) { sendBatch(fd, messages) }) // fails only once closed
}
