package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
)

const (
	defaultIdleTimeout    = 10 * time.Second
	defaultMaxConnections = 1024

	// drainTimeout outlasts the time that one request may take.
	drainTimeout = 12 * time.Second
)

// A Config says where and how to listen. Zero values mean defaults.
type Config struct {
	Listen         []netip.AddrPort
	Encrypted      Encrypted
	OptionalIPv6   bool          // skip IPv6 addresses on a host without IPv6
	IdleTimeout    time.Duration // also the longest that a client may take to accept a reply
	MaxConnections int
	MaxPerHost     int // connections of one client; default: MaxConnections
	Log            *zap.Logger

	// ProxyFrom is the peers that must name their client with PROXY protocol version 2.
	ProxyFrom []netip.Prefix
}

// A Server answers on a set of addresses, over UDP, TCP and the encrypted transports.
type Server struct {
	handler     Handler
	log         *zap.Logger
	idleTimeout time.Duration

	endpoints   []endpoint
	connections connectionSet
	pendings    pendings
	backlog     atomic.Int64 // the octets in the backlogs of all streams

	encrypted   []encryptedEndpoint
	certificate func() *tls.Certificate
	responders  sync.Pool // for queries that have a goroutine of their own

	proxies       proxies
	proxyReported atomic.Int64 // the minute of the last warning about one
}

// Listen binds the addresses and starts nothing.
// Port 0 picks a port that is free for both UDP and TCP.
func Listen(c Config, h Handler) (*Server, error) {
	s := newServer(c, h)
	for _, addr := range c.Listen {
		addr = netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
		e, err := onFreePort(addr, bind)
		switch {
		case err == nil:
			s.endpoints = append(s.endpoints, e)
		case c.OptionalIPv6 && addr.Addr().Is6() && !hasIPv6():
			s.log.Info("not listening, as this host has no IPv6", zap.Stringer("address", addr))
		default:
			s.Close()
			return nil, ExplainBind(addr, err)
		}
	}
	if len(s.endpoints) == 0 {
		return nil, errors.New("there is no address to listen on")
	}
	if err := s.listenEncrypted(c.Encrypted); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func newServer(c Config, h Handler) *Server {
	limit := cmp.Or(c.MaxConnections, defaultMaxConnections)
	return &Server{
		handler:     h,
		proxies:     c.ProxyFrom,
		log:         cmp.Or(c.Log, zap.NewNop()),
		idleTimeout: cmp.Or(c.IdleTimeout, defaultIdleTimeout),
		connections: connectionSet{limit: limit, hostLimit: cmp.Or(c.MaxPerHost, limit), open: make(map[connection]netip.Addr)},
	}
}

// Addrs returns the bound addresses, in the order in which they were given.
func (s *Server) Addrs() []netip.AddrPort {
	addrs := make([]netip.AddrPort, len(s.endpoints))
	for i, e := range s.endpoints {
		addrs[i] = e.addr
	}
	return addrs
}

// Serve answers until ctx ends. Then it stops reading, sends the replies that
// are pending, closes every socket and returns nil.
func (s *Server) Serve(ctx context.Context) error {
	readers, ctx := errgroup.WithContext(ctx)
	for _, e := range s.endpoints {
		readers.Go(func() error { return s.acceptTCP(ctx, s.behindProxies(e.tcp)) })
		for _, conn := range e.udp {
			readers.Go(func() error { return s.serveUDP(ctx, conn, newUDPReader(s, conn)) })
		}
	}
	s.serveEncrypted(ctx, readers)
	err := readers.Wait()
	s.drain()
	return errors.Join(err, s.Close())
}

func (s *Server) drain() {
	done := make(chan struct{})
	go func() {
		s.connections.wait()
		s.pendings.wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(drainTimeout):
		s.log.Warn("stopping with replies unsent", zap.Duration("waited", drainTimeout))
		s.connections.closeAll()
	}
}

// Close releases the sockets. Only a server that is never served needs the call.
func (s *Server) Close() error {
	var errs []error
	for _, e := range s.endpoints {
		errs = append(errs, e.close()...)
	}
	for _, e := range s.encrypted {
		errs = append(errs, e.close()...)
	}
	return errors.Join(slices.DeleteFunc(errs, func(err error) bool { return errors.Is(err, net.ErrClosed) })...)
}

// repeat calls step until ctx ends or its socket is closed. Other failures,
// such as a lack of descriptors or memory, pass with time, so it backs off.
func (s *Server) repeat(ctx context.Context, step func() error) error {
	const shortest, longest = 5 * time.Millisecond, time.Second
	for pause := shortest; ; {
		err := step()
		switch {
		case ctx.Err() != nil:
			return nil
		case err == nil:
			pause = shortest
			continue
		case errors.Is(err, net.ErrClosed):
			return err
		}
		s.log.Warn("cannot take queries for now", zap.Error(err), zap.Duration("pause", pause))
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
			pause = min(2*pause, longest)
		}
	}
}

// interruptReads fails the present and all later reads of conn once ctx ends. Writes go on.
func interruptReads(ctx context.Context, conn net.Conn) (stop func() bool) {
	return context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Unix(1, 0)) })
}

// connectionRequest returns what the queries of a connection have in common.
func connectionRequest(conn ends, t Transport) Request {
	return Request{Client: plainAddr(addrPort(conn.RemoteAddr())), Listener: plainAddr(addrPort(conn.LocalAddr())), Transport: t}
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
