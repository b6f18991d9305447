package server

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/serve/h2"
)

const (
	prefixSize = 2 // the length before each message (RFC 1035 §4.2.2)
	readSize   = 4096
	// flushSize bounds the replies that are gathered for one write.
	flushSize = 64 << 10
	// maxStreamPendings is how many answers a connection may wait for. Then it is
	// no longer read or, in HTTP/2 and QUIC, may open no more streams.
	maxStreamPendings = h2.MaxStreams
)

// gatherBuffers are borrowed for one read's replies, so that an idle connection holds none.
var gatherBuffers = sync.Pool{New: func() any { return new(make([]byte, 0, readSize)) }}

// A stream is one connection, whose queries are pipelined and answered out of order (RFC 7766 §6.2.1.1).
type stream struct {
	server    *Server
	conn      *link
	responder Responder
	request   Request
	slots     chan struct{} // one for each Pending
	backlog   backlog
	replyClock

	writing sync.Mutex
	renewAt time.Time // when the write deadline must next be moved
}

func newStream(s *Server, l *link) *stream {
	c := &stream{
		server:     s,
		conn:       l,
		responder:  s.handler.NewResponder(),
		request:    l.request,
		slots:      make(chan struct{}, maxStreamPendings),
		replyClock: replyClock{opened: time.Now()},
	}
	if !l.request.Relayed {
		c.request.Keepalive = uint16(min(max(s.idleTimeout/(100*time.Millisecond), 1), math.MaxUint16))
	}
	return c
}

// serve reads until the client is done or idle or ctx ends, and closes when every answer is sent.
func (c *stream) serve(ctx context.Context) {
	if ready := c.server.handshake(ctx, c.conn); !ready {
		return
	}
	defer c.conn.Close()
	stop := interruptReads(ctx, c.conn)
	c.readQueries(ctx)
	stop()
	for range cap(c.slots) {
		c.slots <- struct{}{}
	}
	if ctx.Err() != nil {
		c.conn.linger()
	}
}

// readQueries moves the deadline only when it has passed, which a busy connection seldom sees.
func (c *stream) readQueries(ctx context.Context) {
	buf := make([]byte, 0, readSize)
	for err := os.ErrDeadlineExceeded; errors.Is(err, os.ErrDeadlineExceeded); {
		deadline := c.idleSince().Add(c.server.idleTimeout)
		if !deadline.After(time.Now()) {
			return
		}
		// ctx is checked last, as the new deadline may have replaced the one that interrupts.
		if err := c.conn.SetReadDeadline(deadline); err != nil || ctx.Err() != nil {
			return
		}
		for err = nil; err == nil; {
			var n int
			if len(buf) == cap(buf) {
				buf = slices.Grow(buf, len(buf))
			}
			n, err = c.conn.Read(buf[len(buf):cap(buf)])
			partial := c.answer(buf[:len(buf)+n])
			buf = append(buf[:0], partial...)
		}
	}
}

// answer handles the whole messages in data and returns the rest. The replies that are ready share a write.
func (c *stream) answer(data []byte) []byte {
	gathered := gatherBuffers.Get().(*[]byte)
	out := (*gathered)[:0]
	c.request.Received = time.Now()
	for len(data) >= prefixSize {
		end := prefixSize + int(binary.BigEndian.Uint16(data))
		if end > len(data) {
			break
		}
		c.request.Packet, data = data[prefixSize:end], data[end:]
		out = c.respond(out)
	}
	*gathered = c.flush(out)
	gatherBuffers.Put(gathered)
	return data
}

// respond appends the reply to c.request, or leaves it to a Pending.
func (c *stream) respond(out []byte) []byte {
	start := len(out)
	out = append(out, 0, 0)
	reply, pending := c.responder.Respond(out, c.request)
	out = out[:start]
	if framed := frame(reply, start); framed {
		out = reply
	}
	mustWait := pending != nil && len(c.slots) == cap(c.slots)
	if mustWait || len(out) >= flushSize {
		out = c.flush(out)
	}
	if pending != nil {
		c.postpone(pending)
	}
	if mustWait {
		c.request.Received = time.Now()
	}
	return out
}

func (c *stream) postpone(pending Pending) {
	c.slots <- struct{}{}
	c.server.pendings.start(func(dst []byte) {
		reply := pending(append(dst, 0, 0))
		if framed := frame(reply, 0); framed {
			c.sendLate(reply)
		} else {
			<-c.slots
		}
	})
}

// frame fills in the prefix at start, and reports whether a message follows it.
func frame(buf []byte, start int) bool {
	length := len(buf) - start - prefixSize
	if length <= 0 || length > math.MaxUint16 {
		return false
	}
	binary.BigEndian.PutUint16(buf[start:], uint16(length))
	return true
}

// flush writes out and returns it empty. A client that does not take it is
// cut off, after between half and all of the idle timeout.
func (c *stream) flush(out []byte) []byte {
	if len(out) == 0 {
		return out
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	now := time.Now()
	c.replied(now)
	if now.After(c.renewAt) {
		c.renewAt = now.Add(c.server.idleTimeout / 2)
		_ = c.conn.SetWriteDeadline(now.Add(c.server.idleTimeout)) // if this fails, so does Write
	}
	if _, err := c.conn.Write(out); err != nil {
		c.server.writeFailed(c.conn, err)
	}
	return out[:0]
}

// idleSince counts from the last reply, so that neither part of a message nor
// one that earns no reply holds a connection open (RFC 7766 §6.2.3).
func (c *stream) idleSince() time.Time {
	if c.waiting() {
		return time.Now()
	}
	return c.repliedAt()
}

func (c *stream) cut() { c.conn.cut() }

func (c *stream) origin() *Request { return &c.conn.request }

func (c *stream) waiting() bool { return len(c.slots) > 0 }
