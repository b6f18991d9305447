// Package upstreamtls carries queries to a server over TLS, HTTPS or QUIC.
// It always verifies the server's certificate, and has no way to send plain text.
package upstreamtls

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/engine/transport"
)

// A Client asks one server, over connections that it makes when first needed.
// It is safe for concurrent use.
type Client struct {
	// Source may be set before the first exchange.
	Source transport.Source

	endpoint Endpoint
	tls      *tls.Config
	observe  observe.Observer
	pool     *pool
}

// A conn carries many exchanges at once.
type conn interface {
	// send is given a query with ID 0, and does not block. Queries leave in the order of these calls, if order matters.
	send(ctx context.Context, query []byte) awaitReply
	// concurrent reports whether a slow query is known not to hold up later ones.
	concurrent() bool
	// streams returns how many queries the server takes at once, or a large number if that is unknown.
	streams() int
	alive() bool
	close()
}

// An awaitReply is called once, and returns the reply with any ID. Every error
// but a refusal or the end of the query's context means that the conn takes no more queries.
type awaitReply func() ([]byte, error)

// NewClient returns a Client that trusts roots. It tells observer of certificates that fail.
func NewClient(e Endpoint, roots Roots, observer observe.Observer) *Client {
	c := &Client{endpoint: e, observe: observer, tls: &tls.Config{
		ServerName:         e.identity(),
		RootCAs:            roots.pool,
		NextProtos:         []string{protocols[e.Protocol].alpn},
		MinVersion:         tls.VersionTLS12,
		ClientSessionCache: tls.NewLRUClientSessionCache(1),
	}}
	c.pool = newPool(c.dial)
	return c
}

var dialers = [...]func(context.Context, Endpoint, *tls.Config) (conn, error){
	TLS: dialTLS, HTTPS: dialHTTP2, HTTP3: dialHTTP3, QUIC: dialQUIC,
}

func (c *Client) dial(ctx context.Context) (_ conn, err error) {
	defer c.observe.Recover(func() { err = observe.ErrPanic }) // the dial has a goroutine of its own
	e := c.endpoint
	if server, err := netip.ParseAddr(e.Host); err == nil {
		e.from = c.Source.For(server)
	}
	dialed, err := dialers[e.Protocol](ctx, e, c.tls)
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		cause := excerpt(bad.Err.Error())
		c.observe.Notify(observe.CertificateRejected{Server: c.endpoint.String(), Cause: cause})
		return nil, errors.New("the TLS certificate was rejected: " + cause)
	}
	return dialed, err
}

// Protocol names the transport for people.
func (c *Client) Protocol() string { return c.endpoint.Protocol.String() }

// Exchange is RoundTrip in the form that a forwarder needs. The server is always the endpoint.
func (c *Client) Exchange(ctx context.Context, _ netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	_, err := c.RoundTrip(ctx, query, accept)
	return err
}

// RoundTrip sends a query, which holds a question and at most an OPT, and returns
// the reply if accept takes it. The reply has the query's ID, whatever went over the wire.
func (c *Client) RoundTrip(ctx context.Context, query []byte, accept func([]byte) bool) ([]byte, error) {
	sent, name, err := disguise(query)
	if err != nil {
		return nil, err
	}
	reply, err := c.pool.roundTrip(ctx, name, sent)
	if err != nil {
		return nil, explain(ctx, err)
	}
	if len(reply) < wire.HeaderSize {
		return nil, transport.ErrRejected
	}
	setID(reply, binary.BigEndian.Uint16(query))
	accepted := accept(reply)
	if !accepted {
		return nil, transport.ErrRejected
	}
	return reply, nil
}

// Close closes the connections, and fails the queries under way and all later ones.
func (c *Client) Close() { c.pool.close() }
