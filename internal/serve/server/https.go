package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"

	"go.uber.org/zap"
)

const (
	// maxHeaderSize has room for a GET of the longest query that UDP takes.
	maxHeaderSize = 8 << 10
	// receiveWindow is how much a client may send ahead of what has been read.
	receiveWindow = 128 << 10
)

// web is net/http, and the listener from which that takes the connections that are ready for requests.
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
	var protocols http.Protocols // TLS has ended beneath
	protocols.SetHTTP1(true)
	protocols.SetUnencryptedHTTP2(true)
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
		Protocols:      &protocols,
		ReadTimeout:    handshakeTimeout,
		WriteTimeout:   drainTimeout + s.idleTimeout,
		IdleTimeout:    s.idleTimeout,
		MaxHeaderBytes: maxHeaderSize,
		ErrorLog:       errorLog,
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams:          maxStreamPendings,
			MaxReadFrameSize:              16 << 10, // the least there is
			MaxReceiveBufferPerConnection: receiveWindow,
			MaxReceiveBufferPerStream:     receiveWindow,
			WriteByteTimeout:              s.idleTimeout,
		},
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

// An httpConn is a connection that net/http reads, writes and closes.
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
	select {
	case c.server.web.arrivals <- c:
		<-c.closed
	case <-ctx.Done():
		c.cut()
	}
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
