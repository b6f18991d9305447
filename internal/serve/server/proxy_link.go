package server

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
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
	first, err := l.raw.peek(1)
	if err != nil {
		return err
	}
	const tlsHandshake = 22 // the type of its first record
	l.secure(secure)
	from := io.Reader(&l.raw)
	if first[0] == tlsHandshake {
		from = l.Conn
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
