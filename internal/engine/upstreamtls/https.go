package upstreamtls

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"mime"
	"net"
	"net/http"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	mediaType      = "application/dns-message"
	maxHeaderBytes = 16 << 10
)

// An http2Conn is a bare connection, so it knows no proxy, redirect or cookie, and repeats no request.
// It sends no pings either: the pool notices a dead connection when a query is overdue.
type http2Conn struct {
	*http.ClientConn
	url string
}

func dialHTTP2(ctx context.Context, e Endpoint, config *tls.Config) (conn, error) {
	stream, err := handshake(ctx, e, config)
	if err != nil {
		return nil, err
	}
	if stream.(*tls.Conn).ConnectionState().NegotiatedProtocol != protocols[HTTPS].alpn {
		_ = stream.Close()
		return nil, errors.New("the server does not speak HTTP/2")
	}
	t := &http.Transport{
		DialTLSContext:         func(context.Context, string, string) (net.Conn, error) { return stream, nil },
		ForceAttemptHTTP2:      true,
		DisableCompression:     true,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
	c, err := t.NewClientConn(ctx, "https", e.address())
	if err != nil {
		_ = stream.Close()
		return nil, err
	}
	return http2Conn{c, e.url()}, nil
}

func (c http2Conn) send(ctx context.Context, query []byte) awaitReply {
	return func() ([]byte, error) { return post(ctx, c.ClientConn, c.url, query) }
}

func (c http2Conn) concurrent() bool { return true }
func (c http2Conn) streams() int     { return c.Available() + c.InFlight() }

func (c http2Conn) alive() bool { return c.Err() == nil }
func (c http2Conn) close()      { _ = c.Close() }

type http3Conn struct {
	*http3.ClientConn
	url string
}

func dialHTTP3(ctx context.Context, e Endpoint, config *tls.Config) (conn, error) {
	const controlStreams = 16 // three, and room for extensions (RFC 9114 §6.2)
	c, err := connectQUIC(ctx, e, config, controlStreams)
	if err != nil {
		return nil, err
	}
	t := &http3.Transport{DisableCompression: true, MaxResponseHeaderBytes: maxHeaderBytes}
	return http3Conn{t.NewClientConn(c), e.url()}, nil
}

func (c http3Conn) send(ctx context.Context, query []byte) awaitReply {
	return func() ([]byte, error) { return post(ctx, c.ClientConn, c.url, query) }
}

func (c http3Conn) concurrent() bool { return true }
func (c http3Conn) streams() int     { return math.MaxInt }

func (c http3Conn) alive() bool { return c.Context().Err() == nil }
func (c http3Conn) close()      { _ = c.CloseWithError(quic.ApplicationErrorCode(http3.ErrCodeNoError), "") }

// post uses the method that no HTTP cache answers, so the TTLs of a reply have not aged (RFC 8484 §5.1).
func post(ctx context.Context, via http.RoundTripper, url string, query []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(query))
	if err != nil {
		return nil, refusal(err.Error())
	}
	request.Header = http.Header{"Content-Type": {mediaType}, "Accept": {mediaType}, "User-Agent": {""}}
	response, err := via.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if status := response.StatusCode; status/100 != 2 {
		return nil, refusal(fmt.Sprintf("HTTP status %d %s", status, http.StatusText(status)))
	}
	if kind, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type")); kind != mediaType {
		return nil, refusal(fmt.Sprintf("the HTTP response is %q, not %s", kind, mediaType))
	}
	reply, err := io.ReadAll(io.LimitReader(response.Body, wire.MaxSize+1))
	if len(reply) > wire.MaxSize {
		return nil, refusal("the HTTP response is larger than any DNS message")
	}
	return reply, err
}
