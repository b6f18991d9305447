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

// A Server is a bound admin listener.
type Server struct {
	listener net.Listener
	http     http.Server
}

// Listen binds an address. The unspecified IPv6 address stands for every address of both families.
func Listen(addr netip.AddrPort, handler http.Handler, log *zap.Logger) (*Server, error) {
	network, local := "tcp", addr.String()
	if addr.Addr().Is4() {
		network = "tcp4" // or 0.0.0.0 would take in IPv6
	} else if addr.Addr().IsUnspecified() {
		local = fmt.Sprintf(":%d", addr.Port())
	}
	listener, err := net.Listen(network, local)
	if err != nil {
		return nil, fmt.Errorf("admin.listen: %w", server.ExplainBind(addr, err))
	}
	return &Server{
		listener: netutil.LimitListener(listener, maxConnections),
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

// Addr returns the address that was bound.
func (s *Server) Addr() netip.AddrPort { return s.listener.Addr().(*net.TCPAddr).AddrPort() }

// Serve answers requests until Close.
func (s *Server) Serve() error {
	if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Close frees the address, and gives the requests that are under way a moment to finish.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTime)
	defer cancel()
	if err := s.http.Shutdown(ctx); err != nil {
		_ = s.http.Close()
	}
	_ = s.listener.Close() // in case Serve never ran
}
