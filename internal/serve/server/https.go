package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/quic-go/quic-go/http3"
	"go.uber.org/zap"
)

const (
	// maxHeaderSize has room for a GET of the longest query that UDP takes.
	maxHeaderSize = 8 << 10
	// receiveWindow is how much a client may send ahead of what has been read.
	receiveWindow = 128 << 10
)

// serveHTTPS serves HTTP/1.1 and HTTP/2 until ctx ends. The connections then close as they fall idle.
func (s *Server) serveHTTPS(ctx context.Context, listener net.Listener) error {
	type connKey struct{}
	errorLog, err := zap.NewStdLogAt(s.log, zap.DebugLevel)
	if err != nil {
		return err
	}
	altSvc := fmt.Sprintf(`h3=":%d"; ma=86400`, addrPort(listener.Addr()).Port())
	web := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Alt-Svc", altSvc)
			r.Context().Value(connKey{}).(*httpsConn).ServeHTTP(w, r)
		}),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn.(*tls.Conn).NetConn())
		},
		TLSConfig:      s.tlsConfig("h2", "http/1.1"),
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
	context.AfterFunc(ctx, func() { _ = web.Shutdown(context.WithoutCancel(ctx)) }) // drain bounds the wait
	admit := func(c *httpsConn) { s.connections.start(ctx, c) }
	if err := web.ServeTLS(httpsListener{listener, s, admit}, "", ""); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// An httpsListener puts the connections that net/http accepts under the server's limits.
type httpsListener struct {
	net.Listener
	server *Server
	admit  func(*httpsConn)
}

func (l httpsListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if errors.Is(err, net.ErrClosed) {
		return nil, err
	} else if err != nil {
		l.server.log.Warn("cannot take queries for now", zap.Error(err))
		return nil, passing{err}
	}
	life, end := context.WithCancel(context.Background())
	c := &httpsConn{conn, newMultiplex(l.server, connectionRequest(conn, HTTPS)), life.Done(), end}
	l.admit(c)
	return c, nil
}

// A passing error makes net/http back off. It would stop for others, such as a lack of memory.
type passing struct{ error }

func (passing) Temporary() bool { return true }
func (passing) Timeout() bool   { return false }

// An httpsConn is a connection that net/http reads, writes and closes.
type httpsConn struct {
	net.Conn
	*multiplex
	closed     <-chan struct{}
	markClosed func()
}

func (c *httpsConn) Close() error {
	defer c.markClosed()
	return c.Conn.Close()
}

func (c *httpsConn) serve(context.Context) { <-c.closed }

func (c *httpsConn) cut() { c.Close() }

var http3Protocol = quicProtocol{
	name: http3.NextProtoH3, transport: HTTPS, speak: (*quicConn).speakHTTP3,
	uniStreams: 8,                        // a control stream, two for QPACK and some of reserved types (RFC 9114 §6.2)
	done:       0x100, overloaded: 0x107, // H3_NO_ERROR and H3_EXCESSIVE_LOAD
}

func (c *quicConn) speakHTTP3(ctx context.Context) {
	web := &http3.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			// These fail only with the stream.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(handshakeTimeout))
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(drainTimeout + c.server.idleTimeout))
			c.ServeHTTP(w, r)
		}),
		MaxHeaderBytes:    maxHeaderSize,
		ReadHeaderTimeout: handshakeTimeout,
	}
	defer context.AfterFunc(ctx, func() { _ = web.Shutdown(c.conn.Context()) })() // sends GOAWAY
	if err := web.ServeQUICConn(c.conn); err != nil {
		c.server.log.Debug("HTTP/3 connection ended", zap.Error(err))
	}
}
