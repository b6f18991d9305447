package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
)

const (
	defaultIdleTimeout    = 10 * time.Second
	defaultMaxConnections = 1024
)

// A Config says where and how to listen. Zero values mean defaults.
type Config struct {
	Listen       []netip.AddrPort
	HTTP         []netip.AddrPort // DoH without TLS
	Encrypted    Encrypted
	Passed       *Passed // may be nil
	OptionalIPv6 bool    // do not wait for IPv6 addresses on a host that has none

	IdleTimeout    time.Duration // also the longest that a client may take to accept a reply
	MaxConnections int
	MaxPerHost     int                          // connections of one client; default: MaxConnections
	Exempt         func(client netip.Addr) bool // from MaxPerHost
	Log            *zap.Logger

	// ProxyFrom is the peers that must name their client with PROXY protocol version 2.
	ProxyFrom Networks
	// ForwardedFrom is the peers whose X-Forwarded-For is believed. They are exempt from MaxPerHost.
	ForwardedFrom Networks
}

// Encrypted says where and how the encrypted transports listen.
type Encrypted struct {
	TLS, HTTPS, QUIC []netip.AddrPort
	NoHTTP3          bool
	HTTP3Port        uint16 // what Alt-Svc tells; default: the listener's
	// Certificate is called for each handshake.
	Certificate func() *tls.Certificate
}

// A Server answers on a set of addresses, over UDP, TCP and the encrypted transports.
type Server struct {
	handler     Handler
	log         *zap.Logger
	idleTimeout time.Duration
	encrypted   Encrypted

	endpoints []*endpoint
	absent    []address   // not up when Listen tried them
	binding   sync.Mutex  // guards late
	late      []*endpoint // those of absent that have come up since

	connections connectionSet
	cuts        cuts
	pendings    pendings
	backlog     atomic.Int64 // the octets in the backlogs of all streams
	responders  sync.Pool    // for queries that have a goroutine of their own
	web         *web
	stopping    atomic.Bool

	proxies, forwarders Networks
	unnamed             chan struct{} // one for each connection whose PROXY header is awaited
	proxyNotice         notice
	forwardedNotice     notice
}

// Listen binds the addresses and starts nothing. An address that is not up yet is left to Serve.
// Port 0 picks a port that is free for both UDP and TCP.
func Listen(c Config, h Handler) (*Server, error) {
	s := newServer(c, h)
	if err := s.bindAll(c); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func newServer(c Config, h Handler) *Server {
	limit := cmp.Or(c.MaxConnections, defaultMaxConnections)
	s := &Server{
		handler:     h,
		log:         cmp.Or(c.Log, zap.NewNop()),
		idleTimeout: cmp.Or(c.IdleTimeout, defaultIdleTimeout),
		encrypted:   c.Encrypted,
		proxies:     c.ProxyFrom,
		forwarders:  c.ForwardedFrom,
		unnamed:     make(chan struct{}, limit),
	}
	s.cuts.log = s.log
	s.connections = connectionSet{
		limit: limit, hostLimit: cmp.Or(c.MaxPerHost, limit), cuts: &s.cuts,
		exempt: func(client netip.Addr) bool {
			return c.ForwardedFrom.Contains(client) || (c.Exempt != nil && c.Exempt(client))
		},
	}
	s.web = newWeb(s)
	return s
}

// Serve answers until ctx ends. Then it sends the replies that are due, closes every socket and returns nil.
func (s *Server) Serve(ctx context.Context) error {
	readers, told := errgroup.WithContext(ctx)
	p := newPhases(ctx)
	readers.Go(func() error { return s.web.serve(p.talking) })
	for _, e := range s.endpoints {
		s.serveEndpoint(p, readers, e)
	}
	for _, a := range s.absent {
		p.listen(readers, func() error { // so that stop also waits for the loops that this starts
			if e := s.await(told, a); e != nil {
				s.serveEndpoint(p, readers, e)
			}
			return nil
		})
	}
	<-told.Done()
	s.stop(p)
	err := readers.Wait()
	within(lingerTime, s.pendings.none) // one that a reader started as the drain ended
	s.cuts.flush()
	return errors.Join(err, s.Close())
}

func (s *Server) serveEndpoint(p *phases, readers *errgroup.Group, e *endpoint) {
	if e.tcp != nil {
		p.listen(readers, func() error { return s.acceptTCP(p, e.tcp, e.service) })
	}
	if e.quic != nil {
		protocol := http3Protocol
		if e.service == doq {
			protocol = doqProtocol
		}
		readers.Go(func() error { return s.acceptQUIC(p, e.quic, protocol) })
		return
	}
	for _, conn := range e.udp {
		if e.passed {
			p.listen(readers, func() error { return s.serveUDP(p.accepting, conn, newUDPReader(s, conn)) })
		} else {
			readers.Go(func() error { return s.serveUDP(p.refusing, conn, newUDPReader(s, conn)) })
		}
	}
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

func (s *Server) tlsConfig(protocols ...string) *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		NextProtos:     protocols,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.encrypted.Certificate(), nil },
	}
}
