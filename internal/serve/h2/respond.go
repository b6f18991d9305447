package h2

import (
	"bytes"
	"net/http"
	"slices"
	"strconv"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

// respondLate sends the response to a request that was postponed. The body counts as unread until it is written.
func (s *stream) respondLate(r *Response) {
	c := s.conn
	c.mu.Lock()
	c.now, s.postponed = time.Now(), false
	c.postponed--
	held := len(r.Body)
	if s.state == abandoned {
		held = 0
		c.release(s)
	} else {
		c.respond(s, r)
	}
	c.hold(held)
	c.wakeIfDone()
	c.mu.Unlock()
	c.flush()
	c.mu.Lock()
	c.hold(-held)
	c.mu.Unlock()
}

// respond gathers the frames of a response, and keeps the part that the client's windows have no room for.
func (c *conn) respond(s *stream, r *Response) {
	body := r.Body
	if s.request.Method == http.MethodHead {
		body = nil
	}
	c.wrote(c.framer.WriteHeaders(http2.HeadersFrameParam{StreamID: s.id, BlockFragment: c.encode(r), EndHeaders: true, EndStream: len(body) == 0}))
	c.allowance.earn(allowancePerFrame)
	rest := c.send(s, body)
	if len(rest) == 0 {
		c.replied(s)
		return
	}
	s.unsent, c.blocked = bytes.Clone(rest), append(c.blocked, s)
	c.hold(len(rest))
}

func (c *conn) replied(s *stream) {
	c.repliedAt = c.now
	c.out.endReply()
	c.release(s)
}

// send gathers as much of a body as the windows allow, and returns the rest.
func (c *conn) send(s *stream, body []byte) []byte {
	for {
		n := int(min(int64(min(len(body), maxFrameSize)), s.window, c.sendWindow))
		if n <= 0 {
			return body
		}
		c.wrote(c.framer.WriteData(s.id, n == len(body), body[:n]))
		body, s.window, c.sendWindow = body[n:], s.window-int64(n), c.sendWindow-int64(n)
		c.allowance.earn(allowancePerFrame * n / 1024) // a window that opens by drops earns nothing
	}
}

// resume goes on with the replies that waited for a window.
func (c *conn) resume() {
	c.blocked = slices.DeleteFunc(c.blocked, func(s *stream) bool {
		rest := c.send(s, s.unsent)
		c.hold(len(rest) - len(s.unsent))
		if len(rest) > 0 {
			s.unsent = rest
			return false
		}
		s.unsent = nil
		c.replied(s)
		return true
	})
}

// hold counts octets that wait for the client, or with a negative number those that no longer do.
func (c *conn) hold(octets int) {
	c.unread += octets
	if total := c.Unread.Add(int64(octets)); octets > 0 && c.unread > unreadShare && total > maxUnread {
		c.fail(ErrUnread)
	}
}

// The places of two names in the static table (RFC 7541 appendix A).
const cacheControlIndex, contentLengthIndex = 24, 28

// encode returns the header block of a response, which is valid until the next call.
func (c *conn) encode(r *Response) []byte {
	c.fields.Reset()
	status := "200"
	if r.Status != http.StatusOK {
		status = strconv.Itoa(r.Status)
	}
	c.wrote(c.encoder.WriteField(hpack.HeaderField{Name: ":status", Value: status}))
	for _, field := range r.Header {
		c.wrote(c.encoder.WriteField(field))
	}
	if second := c.now.Unix(); second != c.dateSecond {
		c.dateSecond, c.date = second, c.now.UTC().Format(http.TimeFormat)
	}
	c.wrote(c.encoder.WriteField(hpack.HeaderField{Name: "date", Value: c.date})) // RFC 9110 §6.6.1
	var digits [8]byte
	c.literal(contentLengthIndex, strconv.AppendInt(digits[:0], int64(len(r.Body)), 10))
	c.literal(cacheControlIndex, r.CacheControl)
	return c.fields.Bytes()
}

// literal writes a short value that varies, so that it needs no string and stays out of the table (RFC 7541 §6.2.2).
func (c *conn) literal(nameIndex byte, value []byte) {
	const prefixMax = 15
	c.fields.Write([]byte{prefixMax, nameIndex - prefixMax, byte(len(value))})
	c.fields.Write(value)
}
