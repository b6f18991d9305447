package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/serve/h2"
)

// web is net/http, for HTTP/1, and the listener from which that takes the connections that are ready for requests.
type web struct {
	server   *Server
	arrivals chan *httpConn
	closed   chan struct{}
	close    func()
}

func newWeb(s *Server) *web {
	w := &web{server: s, arrivals: make(chan *httpConn), closed: make(chan struct{})}
	w.close = sync.OnceFunc(func() { close(w.closed) })
	return w
}

// serve speaks HTTP until ctx ends. The connections then close as they fall idle.
func (w *web) serve(ctx context.Context) error {
	type connKey struct{}
	s := w.server
	errorLog, err := zap.NewStdLogAt(s.log, zap.DebugLevel)
	if err != nil {
		return err
	}
	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			c := r.Context().Value(connKey{}).(*httpConn)
			if c.altSvc != "" {
				w.Header().Set("Alt-Svc", c.altSvc)
			}
			c.ServeHTTP(w, r)
		}),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
		ReadTimeout:    handshakeTimeout,
		WriteTimeout:   drainTimeout + s.idleTimeout,
		IdleTimeout:    s.idleTimeout,
		MaxHeaderBytes: h2.MaxHeaderSize,
		ErrorLog:       errorLog,
	}
	context.AfterFunc(ctx, func() { _ = server.Shutdown(context.WithoutCancel(ctx)) }) // drain bounds the wait
	if err := server.Serve(w); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Accept implements net.Listener.
func (w *web) Accept() (net.Conn, error) {
	select {
	case c := <-w.arrivals:
		return c, nil
	case <-w.closed:
		return nil, net.ErrClosed
	}
}

// Close implements net.Listener.
func (w *web) Close() error {
	w.close()
	return nil
}

// Addr implements net.Listener. The connections come from many addresses.
func (w *web) Addr() net.Addr { return new(net.TCPAddr) }

// An httpConn is a connection that speaks HTTP/1 or HTTP/2.
type httpConn struct {
	*link
	*multiplex
	altSvc     string
	closed     <-chan struct{}
	markClosed func()
}

func newHTTPConn(s *Server, l *link) *httpConn {
	life, end := context.WithCancel(context.Background())
	c := &httpConn{link: l, multiplex: newMultiplex(s, l.request), closed: life.Done(), markClosed: end}
	if l.service == doh && !s.encrypted.NoHTTP3 {
		c.altSvc = fmt.Sprintf(`h3=":%d"; ma=86400`, cmp.Or(s.encrypted.HTTP3Port, l.request.Listener.Port()))
	}
	return c
}

func (c *httpConn) serve(ctx context.Context) {
	if ready := c.server.handshake(ctx, c.link); !ready {
		return
	}
	speaksHTTP2, err := c.choosesHTTP2(ctx)
	if err != nil {
		c.cut()
		return
	}
	if speaksHTTP2 {
		c.speakHTTP2(ctx)
		return
	}
	select {
	case c.server.web.arrivals <- c:
		<-c.closed
	case <-ctx.Done():
		c.cut()
	}
}

// choosesHTTP2 goes by ALPN, or without TLS by how the client begins (RFC 9113 §3.3).
func (c *httpConn) choosesHTTP2(ctx context.Context) (bool, error) {
	if c.session != nil {
		return c.session.ConnectionState().NegotiatedProtocol == "h2", nil
	}
	if err := c.SetReadDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return false, err
	}
	defer interruptReads(ctx, c)()
	const preface = "PRI "
	first, err := c.raw.peek(len(preface))
	return string(first) == preface, err
}

func (c *httpConn) Write(p []byte) (int, error) {
	n, err := c.link.Write(p)
	if err != nil {
		c.server.writeFailed(c.link, err)
	}
	return n, err
}

func (c *httpConn) Close() error {
	defer c.markClosed()
	return c.link.Close()
}
