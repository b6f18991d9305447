package server

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"
)

var errProxyCrowd = errors.New("too many connections are yet to send a PROXY header")

// admitProxied reads the header on a goroutine of its own, so that a slow one holds up nobody.
func (s *Server) admitProxied(ctx context.Context, l *link, secure *tls.Config) {
	select {
	case s.unnamed <- struct{}{}:
	default:
		s.cuts.add(CutProxyHeader, &l.request, errProxyCrowd)
		l.cut()
		return
	}
	s.connections.arrived()
	go func() {
		defer func() { <-s.unnamed }()
		stop := context.AfterFunc(ctx, l.cut)
		err := l.nameClient(secure)
		if open := stop(); open && err == nil {
			s.admit(ctx, l)
			return
		}
		if err != nil && !wentAway(err) {
			s.cuts.add(CutProxyHeader, &l.request, err)
		}
		l.cut()
	}()
}

// nameClient reads the PROXY header, and starts TLS if that is configured. HAProxy and nginx send the
// header before the handshake, and dnsdist sends it after.
func (l *link) nameClient(secure *tls.Config) error {
	if err := l.raw.SetDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return err
	}
	peeked := &peekedConn{Conn: l.raw}
	if _, err := io.ReadFull(l.raw, peeked.first[:]); err != nil {
		return err
	}
	const tlsHandshake = 22 // the type of its first record
	from := net.Conn(peeked)
	switch {
	case secure != nil && peeked.first[0] == tlsHandshake:
		l.Conn = tls.Server(peeked, secure)
		from = l.Conn
	case secure != nil:
		l.Conn = tls.Server(l.raw, secure)
	}
	if err := readProxyHeader(from, &l.request); err != nil {
		return err
	}
	return l.raw.SetDeadline(time.Time{})
}

// readProxyHeader reads nothing past the header.
func readProxyHeader(from io.Reader, request *Request) error {
	var header [maxProxyHeader]byte
	if _, err := io.ReadFull(from, header[:proxyFixedSize]); err != nil {
		return err
	}
	size, err := proxyHeaderSize(header[:])
	if err != nil {
		return err
	}
	if _, err := io.ReadFull(from, header[proxyFixedSize:size]); err != nil {
		return err
	}
	_, err = cutProxyHeader(header[:size], request)
	return err
}

// A peekedConn gives back the octet that was read from it.
type peekedConn struct {
	net.Conn
	first [1]byte
	given bool
}

func (c *peekedConn) Read(p []byte) (int, error) {
	if c.given || len(p) == 0 {
		return c.Conn.Read(p)
	}
	c.given = true
	return copy(p, c.first[:]), nil
}
