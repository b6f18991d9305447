package h2

import (
	"slices"

	"golang.org/x/net/http2"
)

// A state is how far a stream has come.
type state uint8

const (
	receiving state = iota
	answering
	abandoned // reset by either side, and held only because its handler has yet to respond
)

// A stream is one request and its response.
type stream struct {
	conn      *conn
	id        uint32
	state     state
	postponed bool // whether its handler has yet to respond
	request   Request
	announced int    // its Content-Length, or -1
	window    int64  // how much more of the response the client takes
	unsent    []byte // the body that waits for that
}

func (c *conn) open(id uint32) *stream {
	s := c.spare
	if s == nil {
		s = new(stream)
	}
	c.spare, c.streams[id] = nil, s
	*s = stream{conn: c, id: id, window: c.newWindow, request: Request{Body: s.request.Body[:0]}}
	return s
}

// abandon drops what a stream holds. It counts until its handler responds, or resets would start lookups without bound.
func (c *conn) abandon(s *stream) {
	if s.unsent != nil {
		c.hold(-len(s.unsent))
		c.blocked = slices.DeleteFunc(c.blocked, func(other *stream) bool { return other == s })
	}
	s.state, s.unsent = abandoned, nil
	c.dropLongBody(s)
	if !s.postponed {
		c.release(s)
	}
}

func (c *conn) release(s *stream) {
	delete(c.streams, s.id)
	c.spare = s
}

func (c *conn) dropLongBody(s *stream) {
	if c.longBody == s {
		c.longBody, s.request.Body = nil, nil
	}
}

// refuse resets a stream (RFC 9113 §5.4.2).
func (c *conn) refuse(id uint32, code http2.ErrCode) error {
	c.wrote(c.framer.WriteRSTStream(id, code))
	c.reset.add(id)
	if s := c.streams[id]; s != nil {
		c.abandon(s)
	}
	return c.allowance.spend(c.now)
}

// resetStreams are the last that the server has reset. Frames that were on their way to them are no fault (RFC 9113 §5.1).
type resetStreams struct {
	ids  [32]uint32
	next uint8
}

func (r *resetStreams) add(id uint32) {
	r.ids[int(r.next)%len(r.ids)] = id
	r.next++
}

func (r *resetStreams) has(id uint32) bool { return slices.Contains(r.ids[:], id) }

func (c *conn) data(f *http2.DataFrame) error {
	if c.idle(f.StreamID) {
		return violation(http2.ErrCodeProtocol, "DATA on an idle stream")
	}
	c.consumed += int(f.Length)
	if c.consumed >= receiveWindow/4 {
		c.wrote(c.framer.WriteWindowUpdate(0, uint32(c.consumed)))
		c.consumed = 0
	}
	s := c.streams[f.StreamID]
	switch {
	case s == nil && c.reset.has(f.StreamID):
		return c.allowance.spend(c.now)
	case s == nil || s.state != receiving:
		return c.refuse(f.StreamID, http2.ErrCodeStreamClosed)
	case len(f.Data()) == 0 && !f.StreamEnded():
		return c.allowance.spend(c.now)
	}
	s.request.Exceeded = c.roomFor(s, len(s.request.Body)+len(f.Data()))
	if s.request.Exceeded != NoLimit {
		return c.cutShort(s, f.StreamEnded())
	}
	s.request.Body = append(s.request.Body, f.Data()...)
	if f.StreamEnded() {
		return c.complete(s)
	}
	return nil
}

// roomFor returns the limit that refuses a body of a size, or NoLimit.
func (c *conn) roomFor(s *stream, size int) Limit {
	switch {
	case size > MaxBodySize:
		return BodySize
	case size <= shortBody:
		return NoLimit
	case c.longBody != nil && c.longBody != s:
		return LongBodies
	}
	c.longBody = s
	return NoLimit
}

// cutShort answers a request that has passed a limit, and tells the client to send no more of it (RFC 9113 §8.1).
func (c *conn) cutShort(s *stream, ended bool) error {
	id := s.id
	c.dispatch(s)
	if ended {
		return nil
	}
	return c.refuse(id, http2.ErrCodeNo)
}

// complete answers a request that has all arrived.
func (c *conn) complete(s *stream) error {
	if s.announced >= 0 && s.announced != len(s.request.Body) {
		return c.refuse(s.id, http2.ErrCodeProtocol) // RFC 9113 §8.1.1
	}
	c.dispatch(s)
	return nil
}

func (c *conn) dispatch(s *stream) {
	s.state, s.request.Received, s.request.stream = answering, c.now, s
	response := c.Handler(&s.request)
	c.dropLongBody(s)
	if response != nil {
		c.respond(s, response)
	}
}
