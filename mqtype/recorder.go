package mqtype

import (
	"crypto/tls"
	"net"
	"slices"
	"sync"

	"github.com/miekg/dns"
)

// A client is the ResponseWriter of a query, as the calls of Next share it: one at a time.
type client struct {
	mu     sync.Mutex
	writer dns.ResponseWriter
}

// detach gives the calls that are still running a copy of what they may ask of
// the writer, which the server is about to use for the connection's next query.
func (c *client) detach() {
	c.mu.Lock()
	defer c.mu.Unlock()
	w := c.writer
	c.writer = departed{local: w.LocalAddr(), remote: w.RemoteAddr(), tsig: w.TsigStatus(), tls: connectionState(w)}
}

// departed stands in for the writer of a query that has been answered. A recorder calls no other of its methods.
type departed struct {
	dns.ResponseWriter
	local, remote net.Addr
	tsig          error
	tls           *tls.ConnectionState
}

func (d departed) LocalAddr() net.Addr                   { return d.local }
func (d departed) RemoteAddr() net.Addr                  { return d.remote }
func (d departed) TsigStatus() error                     { return d.tsig }
func (d departed) ConnectionState() *tls.ConnectionState { return d.tls }

func connectionState(w dns.ResponseWriter) *tls.ConnectionState {
	if stater, ok := w.(dns.ConnectionStater); ok {
		return stater.ConnectionState()
	}
	return nil
}

func inquire[T any](c *client, of func(dns.ResponseWriter) T) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return of(c.writer)
}

// A recorder keeps what a handler writes from reaching the client.
type recorder struct {
	client *client
	extra  bool // whether it is for an extra type, which has no say over the connection

	reply  *dns.Msg
	packet []byte // as given to Write
	closed bool
}

func (r *recorder) WriteMsg(reply *dns.Msg) error {
	r.reply = reply.Copy() // the handler may keep and share it
	return nil
}

func (r *recorder) Write(packet []byte) (int, error) {
	r.packet = slices.Clone(packet)
	reply := new(dns.Msg)
	err := reply.Unpack(r.packet)
	// A TSIG that is already computed would not survive a merge.
	if err == nil && reply.IsTsig() == nil {
		r.reply = reply
	}
	return len(packet), nil
}

func (r *recorder) Close() error {
	r.closed = true
	return nil
}

func (r *recorder) LocalAddr() net.Addr  { return inquire(r.client, dns.ResponseWriter.LocalAddr) }
func (r *recorder) RemoteAddr() net.Addr { return inquire(r.client, dns.ResponseWriter.RemoteAddr) }
func (r *recorder) TsigStatus() error    { return inquire(r.client, dns.ResponseWriter.TsigStatus) }

func (r *recorder) ConnectionState() *tls.ConnectionState { return inquire(r.client, connectionState) }

func (r *recorder) Hijack() { r.control(dns.ResponseWriter.Hijack) }

func (r *recorder) TsigTimersOnly(only bool) {
	r.control(func(w dns.ResponseWriter) { w.TsigTimersOnly(only) })
}

func (r *recorder) control(change func(dns.ResponseWriter)) {
	if r.extra {
		return
	}
	r.client.mu.Lock()
	defer r.client.mu.Unlock()
	change(r.client.writer)
}
