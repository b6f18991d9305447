package server

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

// proxyHeaderTimeout is ample, as a proxy sends its header as soon as it is connected.
const proxyHeaderTimeout = 5 * time.Second

var errProxyCrowd = errors.New("too many connections are yet to send a PROXY header")

// behindProxies returns a listener whose connections have the real client as their remote address.
func (s *Server) behindProxies(listener net.Listener) net.Listener {
	if len(s.proxies) == 0 {
		return listener
	}
	l := &proxyListener{
		Listener: listener, server: s,
		arrivals: make(chan arrival), waiting: make(chan struct{}, s.connections.limit),
	}
	l.life, l.end = context.WithCancel(context.Background())
	return l
}

// A proxyListener reads each header on a goroutine of its own, so that a slow one holds up nobody.
type proxyListener struct {
	net.Listener
	server   *Server
	started  sync.Once
	arrivals chan arrival
	waiting  chan struct{} // one for each connection from a proxy that is not yet handed over
	life     context.Context
	end      context.CancelFunc
}

// An arrival is a result of Accept.
type arrival struct {
	conn net.Conn
	err  error
}

// Accept implements net.Listener.
func (l *proxyListener) Accept() (net.Conn, error) {
	l.started.Do(func() { go l.run() })
	select {
	case a := <-l.arrivals:
		return a.conn, a.err
	case <-l.life.Done():
		return nil, net.ErrClosed
	}
}

// Close also closes the connections that are not yet handed over.
func (l *proxyListener) Close() error {
	l.end()
	return l.Listener.Close()
}

// run waits for each failure to be taken, and so backs off as the caller of Accept does.
func (l *proxyListener) run() {
	for l.life.Err() == nil {
		conn, err := l.Listener.Accept()
		if err != nil {
			l.handOver(arrival{err: err})
			continue
		}
		peer := plainAddr(addrPort(conn.RemoteAddr()))
		if !l.server.proxies.include(peer) {
			l.handOver(arrival{conn: conn})
			continue
		}
		select {
		case l.waiting <- struct{}{}:
			go l.admit(conn, peer)
		default:
			l.server.reportProxy(peer, errProxyCrowd)
			conn.Close()
		}
	}
}

func (l *proxyListener) admit(conn net.Conn, peer netip.AddrPort) {
	defer func() { <-l.waiting }()
	stop := context.AfterFunc(l.life, func() { conn.Close() })
	client, err := readProxyHeader(conn, peer)
	open := stop() // false if the listener has closed the connection
	if open && err == nil {
		l.handOver(arrival{conn: &proxiedConn{conn, net.TCPAddrFromAddrPort(client)}})
		return
	}
	if l.life.Err() == nil && !errors.Is(err, io.EOF) { // a health check may connect and say nothing
		l.server.reportProxy(peer, err)
	}
	conn.Close()
}

func (l *proxyListener) handOver(a arrival) {
	select {
	case l.arrivals <- a:
	case <-l.life.Done():
		if a.conn != nil {
			a.conn.Close()
		}
	}
}

// readProxyHeader reads nothing past the header.
func readProxyHeader(conn net.Conn, peer netip.AddrPort) (client netip.AddrPort, err error) {
	if err := conn.SetReadDeadline(time.Now().Add(proxyHeaderTimeout)); err != nil {
		return client, err
	}
	var header [maxProxyHeader]byte
	if _, err := io.ReadFull(conn, header[:proxyFixedSize]); err != nil {
		return client, err
	}
	size, err := proxyHeaderSize(header[:])
	if err != nil {
		return client, err
	}
	if _, err := io.ReadFull(conn, header[proxyFixedSize:size]); err != nil {
		return client, err
	}
	client, _, err = cutProxyHeader(header[:size], peer)
	if err != nil {
		return client, err
	}
	return client, conn.SetReadDeadline(time.Time{})
}

// A proxiedConn is a connection from a proxy, after its header.
type proxiedConn struct {
	net.Conn
	client net.Addr
}

// RemoteAddr returns the address of the client, not of the proxy.
func (c *proxiedConn) RemoteAddr() net.Addr { return c.client }

// CloseWrite lets a stream linger.
func (c *proxiedConn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}
