package h2

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

const (
	frameHeaderSize = 9
	readSize        = 4096
	// flushSize bounds the replies that are gathered for one write.
	flushSize = 64 << 10
	// receiveWindow holds the longest body, so that only the connection's window is ever renewed.
	receiveWindow = 128 << 10
	// The values that hold until a setting changes them (RFC 9113 §6.5.2).
	initialWindow, initialTableSize = 65535, 4096
)

// A conn is the server's side of one connection.
type conn struct {
	Config
	socket net.Conn

	writing sync.Mutex // is taken before mu
	renewAt time.Time  // when the write deadline must next be moved

	mu      sync.Mutex
	framer  *http2.Framer // reads from frame, and writes to out
	frame   bytes.Reader
	out     outbox
	decoder *hpack.Decoder
	encoder *hpack.Encoder // writes to fields
	fields  bytes.Buffer
	block   headerBlock

	date       string // of the latest reply
	dateSecond int64

	streams    map[uint32]*stream
	blocked    []*stream // whose replies wait for a window, the oldest first
	spare      *stream   // so that a request which is answered at once allocates none
	lastID     uint32
	reset      resetStreams
	postponed  int
	longBody   *stream
	sendWindow int64
	newWindow  int64 // that of a new stream
	consumed   int   // of the receive window, since it was renewed

	greeted, settled bool // whether the preface has come, and the first settings
	closing          bool
	allowance        allowance
	unread           int
	now, repliedAt   time.Time
	failure          error
}

// Serve speaks HTTP/2 on a connection until the client is done or idle. Once ctx ends it finishes the
// requests that have begun. It returns nil if it chose to end for no fault, and the caller closes the connection.
func Serve(ctx context.Context, socket net.Conn, config Config) error {
	c := newConn(socket, config)
	defer context.AfterFunc(ctx, c.goAway)()
	err := c.read()
	c.end(err)
	c.flush()
	return err
}

func newConn(socket net.Conn, config Config) *conn {
	now := time.Now()
	c := &conn{
		Config: config, socket: socket, streams: make(map[uint32]*stream),
		sendWindow: initialWindow, newWindow: initialWindow,
		allowance: allowance{frames: maxAllowance, countedAt: now}, repliedAt: now,
	}
	c.framer = http2.NewFramer(&c.out, &c.frame)
	c.framer.SetReuseFrames()
	c.encoder = hpack.NewEncoder(&c.fields)
	c.decoder = hpack.NewDecoder(initialTableSize, c.block.add)
	c.decoder.SetMaxStringLength(maxBlockSize)
	c.wrote(c.framer.WriteSettings(
		http2.Setting{ID: http2.SettingMaxConcurrentStreams, Val: MaxStreams},
		http2.Setting{ID: http2.SettingMaxHeaderListSize, Val: MaxHeaderSize},
		http2.Setting{ID: http2.SettingInitialWindowSize, Val: receiveWindow},
	))
	c.wrote(c.framer.WriteWindowUpdate(0, receiveWindow-initialWindow))
	return c
}

// read moves the deadline only when it has passed, which a busy connection seldom sees.
func (c *conn) read() error {
	c.flush()
	buf := make([]byte, 0, readSize)
	for err := os.ErrDeadlineExceeded; ; {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			if done, why := c.rearm(); done {
				return why
			}
		} else if err != nil {
			return c.explain(err)
		}
		if len(buf) == cap(buf) {
			buf = slices.Grow(buf, len(buf))
		}
		var n int
		n, err = c.socket.Read(buf[len(buf):cap(buf)])
		rest, fault := c.answer(buf[:len(buf)+n])
		if fault != nil {
			return fault
		}
		buf = append(buf[:0], rest...)
	}
}

// rearm sets the next deadline for reading, or reports that the connection is done and why.
func (c *conn) rearm() (done bool, why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	deadline := c.repliedAt.Add(c.IdleTimeout)
	if c.postponed > 0 {
		deadline = now.Add(c.IdleTimeout)
	}
	switch {
	case c.failure != nil || c.finished():
		return true, c.failure
	case deadline.After(now):
		err := c.socket.SetReadDeadline(deadline)
		return err != nil, err
	case len(c.blocked) > 0:
		return true, ErrUnread
	}
	return true, nil
}

func (c *conn) finished() bool { return c.closing && len(c.streams) == 0 }

// wakeIfDone sends the reader to rearm. It needs the lock.
func (c *conn) wakeIfDone() {
	if c.failure != nil || c.finished() {
		_ = c.socket.SetReadDeadline(time.Unix(1, 0)) // if this fails, so does Read
	}
}

// explain prefers the failure of a write to what that then did to a read.
func (c *conn) explain(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failure != nil {
		return c.failure
	}
	return err
}

// answer handles the whole frames in data and returns the rest. It waits for the write even
// if it has nothing to add, so that a client which does not read is not read from either.
func (c *conn) answer(data []byte) (rest []byte, err error) {
	for more := true; more && err == nil; {
		data, more, err = c.handleFrames(data)
		c.flush()
	}
	return data, err
}

// handleFrames stops at a partial frame, or when there is enough to write and then reports that there may be more.
func (c *conn) handleFrames(data []byte) (rest []byte, more bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.wakeIfDone()
	c.now = time.Now()
	if !c.greeted {
		n := min(len(data), len(http2.ClientPreface))
		if string(data[:n]) != http2.ClientPreface[:n] {
			return nil, false, violation(http2.ErrCodeProtocol, "no connection preface")
		}
		if n < len(http2.ClientPreface) {
			return data, false, nil
		}
		c.greeted, data = true, data[n:]
	}
	for len(data) >= frameHeaderSize && c.failure == nil {
		length := int(data[0])<<16 | int(data[1])<<8 | int(data[2])
		switch {
		case length > maxFrameSize:
			return nil, false, violation(http2.ErrCodeFrameSize, "a frame is too long")
		case len(data) < frameHeaderSize+length:
			return data, false, nil
		case c.out.size() >= flushSize:
			return data, true, nil
		}
		if err := c.handleFrame(data[:frameHeaderSize+length]); err != nil {
			return nil, false, err
		}
		data = data[frameHeaderSize+length:]
	}
	return data, false, c.failure
}

// flush writes what has gathered. A client that does not take it fails, after between half and all of the idle timeout.
func (c *conn) flush() {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.mu.Lock()
	gathered, now := c.out.take(), c.now
	c.mu.Unlock()
	if gathered == nil {
		return
	}
	if now.IsZero() || now.After(c.renewAt) {
		now = time.Now()
		c.renewAt = now.Add(c.IdleTimeout / 2)
		_ = c.socket.SetWriteDeadline(now.Add(c.IdleTimeout)) // if this fails, so does Write
	}
	err := gathered.writeTo(c.socket)
	if err == nil {
		return
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = ErrUnread
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fail(err)
}

// fail ends the connection at once, from any goroutine. It needs the lock.
func (c *conn) fail(err error) {
	if c.failure == nil {
		c.failure = err
	}
	c.out.close()
	_ = c.socket.SetDeadline(time.Unix(1, 0)) // if this fails, so do Read and Write
}

// wrote takes the result of the framer, which refuses only a frame that is not valid.
func (c *conn) wrote(err error) {
	if err != nil {
		c.fail(err)
	}
}

// goAway tells the client to open no more streams (RFC 9113 §6.8).
func (c *conn) goAway() {
	c.mu.Lock()
	c.closing, c.now = true, time.Now()
	c.wrote(c.framer.WriteGoAway(c.lastID, http2.ErrCodeNo, nil))
	c.wakeIfDone()
	c.mu.Unlock()
	c.flush()
}

// end gathers the last frame, and drops the replies that can no longer be sent.
func (c *conn) end(why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = time.Now()
	if fault, ok := errors.AsType[*connectionError](why); ok {
		c.wrote(c.framer.WriteGoAway(c.lastID, fault.code, []byte(fault.reason)))
	} else if why == nil && !c.closing {
		c.wrote(c.framer.WriteGoAway(c.lastID, http2.ErrCodeNo, nil))
	}
	for _, s := range c.streams {
		c.abandon(s)
	}
	if c.failure == nil {
		c.failure = io.ErrClosedPipe
	}
}
