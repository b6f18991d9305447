// Package h2 serves HTTP/2 (RFC 9113) for small requests and replies, on the framer and hpack of x/net.
//
// net/http gives each request a goroutine and each frame a write, which costs a cached DNS answer
// several times what all else does. Here the goroutine that reads a connection also answers, and the
// replies to all that one read brought leave in one write.
package h2

import (
	"sync/atomic"
	"time"

	"golang.org/x/net/http2/hpack"
)

// The limits of a connection.
const (
	// MaxStreams counts a stream that the client has reset until its handler is done with it.
	MaxStreams = 128
	// MaxHeaderSize bounds the fields of a request, counted as in RFC 9113 §6.5.2. It has room for a GET of any query that UDP takes.
	MaxHeaderSize = 8 << 10
	// MaxBodySize is that of a DNS message. Only one body at a time may be longer than shortBody.
	MaxBodySize = 65535
	shortBody   = 4096

	maxFrameSize     = 16 << 10 // the least that may be set
	maxBlockSize     = 2 * MaxHeaderSize
	maxContinuations = 8
	maxSettings      = 32 // in one frame

	// A client has so many frames that ask for nothing, such as resets, pings and settings. Replies and time earn it more.
	maxAllowance       = 1000
	allowancePerFrame  = 4 // of a reply
	allowancePerSecond = 20

	// A connection that holds more than its share of replies that its client has yet
	// to take is ended if all connections together hold more than maxUnread.
	unreadShare = 64 << 10
	maxUnread   = 16 << 20
)

// A Config says how a connection is served.
type Config struct {
	Handler Handler
	// IdleTimeout counts from the last whole reply. It is also the longest that a write may take.
	IdleTimeout time.Duration
	// Unread counts the octets that wait for the clients of all connections.
	Unread *atomic.Int64
}

// A Handler answers a request without blocking. It returns nil if it has called Request.Postpone.
// The request is valid only during the call, and the response is no longer needed by the next.
type Handler func(*Request) *Response

// A Request has the fields that DNS over HTTPS needs. The others are checked and left out.
type Request struct {
	Method, Path, ContentType string
	ForwardedFor              []string
	Body                      []byte
	Received                  time.Time
	Exceeded                  Limit // the one that kept part of the request out

	stream *stream
}

// A Limit is one that cuts a request short, and leaves the connection open.
type Limit uint8

// The limits of a request.
const (
	NoLimit    Limit = iota
	HeaderSize       // MaxHeaderSize
	BodySize         // MaxBodySize
	LongBodies       // one at a time on a connection
)

// Postpone returns the function that sends the response. It must be called once, on another goroutine.
func (r *Request) Postpone() func(*Response) {
	s := r.stream
	s.postponed = true
	s.conn.postponed++
	return s.respondLate
}

// A Response is given its Date and Content-Length.
type Response struct {
	Status       int
	Header       []hpack.HeaderField // which seldom vary, and so enter the client's table
	CacheControl []byte              // under 127 octets
	Body         []byte
}
