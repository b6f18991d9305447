package server

import (
	"os"
	"sync"
)

// A connection that holds more than its share of unsent late replies is cut
// off at once if all connections together hold more than maxBacklog.
const (
	backlogShare = 64 << 10
	maxBacklog   = 16 << 20
)

// A backlog is the late replies of a connection that wait their turn. They wait
// as bytes, so a slow reader holds one goroutine however many it has asked for.
type backlog struct {
	mu      sync.Mutex
	queued  []byte
	replies int // in queued
	unsent  int // the octets that are queued or being written
}

// sendLate sends the reply of a Pending, and frees its slot once that is done.
func (c *stream) sendLate(reply []byte) {
	b := &c.backlog
	total := c.server.backlog.Add(int64(len(reply)))
	b.mu.Lock()
	defer b.mu.Unlock()
	earlier := b.unsent
	b.unsent += len(reply)
	if earlier == 0 {
		c.writeBacklog(reply)
		return
	}
	b.queued = append(b.queued, reply...)
	b.replies++
	if b.unsent > backlogShare && total > maxBacklog {
		c.server.writeFailed(c.conn, os.ErrDeadlineExceeded)
	}
}

// writeBacklog writes one reply, and all that are queued meanwhile. It holds the lock except to write.
func (c *stream) writeBacklog(out []byte) {
	b := &c.backlog
	for replies := 1; replies > 0; {
		b.mu.Unlock()
		c.flush(out)
		c.server.backlog.Add(-int64(len(out)))
		for range replies {
			<-c.slots
		}
		b.mu.Lock()
		b.unsent -= len(out)
		out, replies, b.queued, b.replies = b.queued, b.replies, nil, 0
	}
}
