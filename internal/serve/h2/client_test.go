package h2

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

const idleTimeout = 10 * time.Second

// A site answers "/N" with N octets, "/slow/N" likewise once it is released, and all else with the body.
type site struct {
	release chan struct{}
	slow    atomic.Int32
	unread  atomic.Int64
	running sync.WaitGroup
}

func newSite() *site { return &site{release: make(chan struct{})} }

func (s *site) config() Config {
	return Config{Handler: s.handle, IdleTimeout: idleTimeout, Unread: &s.unread}
}

// statuses show a client which limit the handler was told of.
var statuses = [...]int{
	NoLimit:    http.StatusOK,
	HeaderSize: http.StatusRequestHeaderFieldsTooLarge,
	BodySize:   http.StatusRequestEntityTooLarge,
	LongBodies: http.StatusTooManyRequests,
}

func (s *site) handle(r *Request) *Response {
	path, slow := strings.CutPrefix(r.Path, "/slow")
	response := &Response{Status: statuses[r.Exceeded], Body: bytes.Clone(r.Body)}
	if size, err := strconv.ParseUint(strings.TrimPrefix(path, "/"), 10, 16); err == nil {
		response.Body = make([]byte, size)
	}
	if !slow {
		return response
	}
	send := r.Postpone()
	s.slow.Add(1)
	s.running.Go(func() {
		<-s.release
		send(response)
	})
	return nil
}

// frames writes what a client sends.
type frames struct {
	*http2.Framer
	bytes.Buffer
	fields  bytes.Buffer
	encoder *hpack.Encoder
	nextID  uint32
}

func newFrames(settings ...http2.Setting) *frames {
	f := &frames{nextID: 1}
	f.Framer, f.encoder = http2.NewFramer(&f.Buffer, nil), hpack.NewEncoder(&f.fields)
	f.WriteString(http2.ClientPreface)
	must(f.WriteSettings(settings...))
	return f
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func (f *frames) block(method, path string, more ...hpack.HeaderField) []byte {
	f.fields.Reset()
	for _, field := range append([]hpack.HeaderField{{Name: ":method", Value: method}, {Name: ":scheme", Value: "https"}, {Name: ":path", Value: path}}, more...) {
		must(f.encoder.WriteField(field))
	}
	return f.fields.Bytes()
}

// request opens a stream, which a GET also ends.
func (f *frames) request(method, path string, more ...hpack.HeaderField) (id uint32) {
	id, f.nextID = f.nextID, f.nextID+2
	must(f.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: f.block(method, path, more...), EndHeaders: true, EndStream: method == "GET"}))
	return id
}

// A client is connected to a server, in a synctest bubble.
type client struct {
	*frames
	t     *testing.T
	conn  net.Conn
	stop  context.CancelFunc
	ended chan error

	mu    sync.Mutex
	heard []string
}

// dial connects a client that reads nothing.
func (s *site) dial(t *testing.T, settings ...http2.Setting) *client {
	near, far := net.Pipe()
	ctx, stop := context.WithCancel(t.Context())
	c := &client{frames: newFrames(settings...), t: t, conn: near, stop: stop, ended: make(chan error, 1)}
	go func() {
		c.ended <- Serve(ctx, far, s.config())
		far.Close()
	}()
	t.Cleanup(func() { near.Close() })
	return c
}

func (s *site) connect(t *testing.T, settings ...http2.Setting) *client {
	c := s.dial(t, settings...)
	go c.listen()
	return c
}

// listen notes the frames that concern streams, and GOAWAY.
func (c *client) listen() {
	framer := http2.NewFramer(nil, c.conn)
	framer.ReadMetaHeaders = hpack.NewDecoder(initialTableSize, nil)
	for {
		frame, err := framer.ReadFrame()
		if err != nil {
			return
		}
		c.mu.Lock()
		switch f := frame.(type) {
		case *http2.MetaHeadersFrame:
			c.heard = append(c.heard, fmt.Sprint(f.StreamID, " status ", f.PseudoValue("status")))
		case *http2.DataFrame:
			c.heard = append(c.heard, fmt.Sprint(f.StreamID, " data ", f.Length, map[bool]string{true: " end"}[f.StreamEnded()]))
		case *http2.RSTStreamFrame:
			c.heard = append(c.heard, fmt.Sprint(f.StreamID, " ", f.ErrCode))
		case *http2.GoAwayFrame:
			c.heard = append(c.heard, fmt.Sprint("GOAWAY ", f.LastStreamID, " ", f.ErrCode))
		}
		c.mu.Unlock()
	}
}

// exchange sends the frames that were written, and returns what has been heard since the last call.
func (c *client) exchange() []string {
	_, _ = c.WriteTo(c.conn) // the server may have ended
	synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	heard := c.heard
	c.heard = nil
	return heard
}

func (c *client) expect(want ...string) {
	c.t.Helper()
	if got := c.exchange(); !slices.Equal(got, want) {
		c.t.Errorf("heard %q, want %q", got, want)
	}
}
