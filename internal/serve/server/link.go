package server

import (
	"cmp"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"time"
)

// handshakeTimeout bounds a PROXY header, a handshake, and then the arrival of a request that has begun.
const handshakeTimeout = 5 * time.Second

// lingerTime is how long unread input is discarded before a connection is closed.
const lingerTime = 100 * time.Millisecond

// A link is a TCP connection from a client, of any service.
type link struct {
	net.Conn           // the session, or else raw
	session  *tls.Conn // nil without TLS
	raw      gate
	service  service
	request  Request // what its queries have in common
}

func newLink(conn net.Conn, service service) *link {
	l := &link{raw: gate{Conn: conn}, service: service, request: connectionRequest(conn, services[service].transport)}
	l.Conn = &l.raw
	return l
}

// secure puts the link under TLS, if there is a configuration.
func (l *link) secure(config *tls.Config) {
	if config != nil {
		l.session = tls.Server(&l.raw, config)
		l.Conn = l.session
	}
}

// Read returns all records that TLS has already taken from the socket, so that their replies can share a write.
func (l *link) Read(p []byte) (int, error) {
	n, err := l.Conn.Read(p)
	if l.session == nil || err != nil {
		return n, err
	}
	l.raw.shut = true
	for more := 0; err == nil && n < len(p); n += more {
		more, err = l.session.Read(p[n:])
	}
	l.raw.shut = false
	return n, nil // an error that lasts comes again
}

// WriteReplies implements h2.ReplyWriter. It gives each reply a TLS record of its
// own, as some clients, dnsperf among them, take only one reply from a record.
func (l *link) WriteReplies(data []byte, ends []int) (err error) {
	if l.session == nil || len(ends) == 1 {
		_, err = l.Write(data)
		return err
	}
	l.raw.gather()
	start := 0
	for _, end := range ends {
		if err == nil {
			_, err = l.session.Write(data[start:end])
		}
		start = end
	}
	return cmp.Or(l.raw.flush(), err)
}

// linger discards unread queries, since closing on them resets the connection and can lose replies in transit.
func (l *link) linger() {
	half, ok := l.raw.Conn.(interface{ CloseWrite() error })
	if l.session != nil {
		half, ok = l.session, true
	}
	if !ok || half.CloseWrite() != nil {
		return
	}
	if err := l.raw.SetReadDeadline(time.Now().Add(lingerTime)); err == nil {
		_, _ = io.Copy(io.Discard, &l.raw)
	}
}

// wentAway reports whether a connection was already closed, as by a health check that connects and says nothing.
func wentAway(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, net.ErrClosed) || errors.Is(err, errReset)
}

// writeFailed closes a link, and reports a client that did not take its replies in time.
func (s *Server) writeFailed(l *link, err error) {
	if first := l.raw.Close() == nil; first && errors.Is(err, os.ErrDeadlineExceeded) {
		s.cuts.add(CutUnread, &l.request, nil)
	}
}

// cut sends no closing alert, which a client that does not read could hold up.
func (l *link) cut() { l.raw.Close() }

// connectionRequest returns what the queries of a connection have in common.
func connectionRequest(conn ends, t Transport) Request {
	return Request{Client: plainAddr(addrPort(conn.RemoteAddr())), Listener: plainAddr(addrPort(conn.LocalAddr())), Transport: t, Connected: true}
}

// ends are those of a TCP or QUIC connection.
type ends interface {
	LocalAddr() net.Addr
	RemoteAddr() net.Addr
}

// plainAddr drops the IPv4 mapping and the zone, since no netip.Prefix contains an address with either.
func plainAddr(end netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(end.Addr().Unmap().WithZone(""), end.Port())
}
