package server

import (
	"context"
	"net/http"
	"time"

	"github.com/quic-go/quic-go/http3"
	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/serve/h2"
)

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
		MaxHeaderBytes:    h2.MaxHeaderSize,
		ReadHeaderTimeout: handshakeTimeout,
	}
	defer context.AfterFunc(ctx, func() { _ = web.Shutdown(c.conn.Context()) })() // sends GOAWAY
	if err := web.ServeQUICConn(c.conn); err != nil {
		c.server.log.Debug("HTTP/3 connection ended", zap.Error(err))
	}
}
