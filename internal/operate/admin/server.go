// Package admin is the HTTP listener through which operators watch and steer
// a daemon, and the client with which the commands reach it.
package admin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"

	"github.com/resolverd/resolverd/internal/serve/server"
)

const (
	maxConnections = 64
	maxHeaderSize  = 16 << 10
	readTime       = 10 * time.Second
	idleTime       = 30 * time.Second
	// replyTime leaves room for a reload that reads large lists on a small machine.
	replyTime = 2 * time.Minute
	// closeTime is how long the requests that are under way at shutdown may take.
	closeTime = time.Second
)

// A Server is an admin listener.
type Server struct {
	addr     netip.AddrPort
	listener net.Listener // nil if the address was not up
	http     http.Server
	log      *zap.Logger
	life     context.Context
	end      context.CancelFunc
}

// Listen binds an address, unless it is given a socket that has it. The unspecified IPv6 address
// stands for every address of both families. An address that is not up yet is left to Serve.
func Listen(addr netip.AddrPort, socket net.Listener, handler http.Handler, log *zap.Logger) (*Server, error) {
	var err error
	if socket == nil {
		socket, err = bind(addr)
	}
	switch {
	case err == nil:
		addr = socket.Addr().(*net.TCPAddr).AddrPort()
	case server.IsAbsent(addr, err):
		server.WarnAbsent(log, addr)
	default:
		return nil, fmt.Errorf("admin.listen: %w", server.ExplainBind(addr, err))
	}
	life, end := context.WithCancel(context.Background())
	return &Server{
		addr: addr, listener: socket, log: log, life: life, end: end,
		http: http.Server{
			Handler:        handler,
			MaxHeaderBytes: maxHeaderSize,
			ReadTimeout:    readTime,
			WriteTimeout:   replyTime,
			IdleTimeout:    idleTime,
			ErrorLog:       zap.NewStdLog(log),
		},
	}, nil
}

func bind(addr netip.AddrPort) (net.Listener, error) {
	network, local := "tcp", addr.String()
	if addr.Addr().Is4() {
		network = "tcp4" // or 0.0.0.0 would take in IPv6
	} else if addr.Addr().IsUnspecified() {
		local = fmt.Sprintf(":%d", addr.Port())
	}
	return net.Listen(network, local)
}

// Addr returns the address that was bound, or is waited for.
func (s *Server) Addr() netip.AddrPort { return s.addr }

// Serve answers requests until Close.
func (s *Server) Serve() error {
	listener := s.listener
	if listener == nil {
		bound := server.BindWhenUp(s.life, s.log, s.addr, func() (err error) {
			listener, err = bind(s.addr)
			return err
		})
		if !bound {
			return nil
		}
	}
	if err := s.http.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Close frees the address, and gives the requests that are under way a moment to finish.
func (s *Server) Close() {
	s.end()
	ctx, cancel := context.WithTimeout(context.Background(), closeTime)
	defer cancel()
	if err := s.http.Shutdown(ctx); err != nil {
		_ = s.http.Close()
	}
	if s.listener != nil {
		_ = s.listener.Close() // in case Serve never ran
	}
}
