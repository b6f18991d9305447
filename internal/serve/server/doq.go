package server

import (
	"context"
	"encoding/binary"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/miekg/dns"
	"github.com/quic-go/quic-go"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// The error codes of RFC 9250 §4.3, for streams and connections alike.
const (
	doqNoError = iota
	doqInternalError
	doqProtocolError
	doqRequestCancelled
	doqExcessiveLoad
)

var doqProtocol = quicProtocol{
	name: "doq", transport: QUIC, speak: (*quicConn).speakDoQ,
	uniStreams: -1, done: doqNoError, overloaded: doqExcessiveLoad,
}

// speakDoQ answers one query on each stream (RFC 9250 §4.2).
func (c *quicConn) speakDoQ(ctx context.Context) {
	var streams sync.WaitGroup
	defer streams.Wait()
	for {
		stream, err := c.conn.AcceptStream(ctx)
		if err != nil {
			return
		}
		streams.Go(func() {
			defer stream.ReleaseStreamCredit()
			if query, ok := c.readDoQ(stream); ok {
				c.answer(c.request.Client, query, func(framed []byte) { c.writeDoQ(stream, query, framed) })
			}
		})
	}
}

// readDoQ returns the query of a stream, or else ends the stream or the connection.
func (c *quicConn) readDoQ(stream *quic.Stream) (query []byte, ok bool) {
	_ = stream.SetReadDeadline(time.Now().Add(handshakeTimeout)) // if this fails, so does Read
	data, err := c.read(stream, prefixSize+wire.MaxSize)
	switch {
	case errors.Is(err, errManyLong):
		reset(stream, doqExcessiveLoad)
	case errors.Is(err, errTooLong), errors.Is(err, os.ErrDeadlineExceeded):
		c.reject(errUnended)
	case err != nil:
		reset(stream, doqRequestCancelled)
	default:
		query, err = parseDoQ(data)
		if err != nil {
			c.reject(err)
		}
	}
	return query, err == nil
}

var errUnended = errors.New("a stream must end after its query")

// reject ends the connection for a protocol error.
func (c *quicConn) reject(why error) {
	if c.conn.Context().Err() == nil {
		c.server.cuts.add(CutProtocol, &c.request, why)
	}
	c.close(doqProtocolError, why.Error())
}

// parseDoQ finds the protocol errors of RFC 9250 §4.3.3 in the whole of a stream.
func parseDoQ(data []byte) ([]byte, error) {
	if len(data) < prefixSize || int(binary.BigEndian.Uint16(data)) != len(data)-prefixSize {
		return nil, errors.New("a stream must hold exactly one message")
	}
	query := data[prefixSize:]
	var q wire.Query
	_ = q.Parse(query) // the Responder deals with a malformed message
	if q.ID != 0 {
		return nil, errors.New("the message ID must be 0")
	}
	for code := range q.EDNS.Options.All() {
		if code == dns.EDNS0TCPKEEPALIVE {
			return nil, errors.New("edns-tcp-keepalive is not for QUIC")
		}
	}
	return query, nil
}

// writeDoQ resets a stream that gets no reply, which would else count against the client's limit of streams.
func (c *quicConn) writeDoQ(stream *quic.Stream, query, framed []byte) {
	if framed == nil {
		code := quic.StreamErrorCode(doqInternalError)
		if IsQuery(query) { // it was dropped on purpose
			code = doqRequestCancelled
		}
		reset(stream, code)
		return
	}
	_ = stream.SetWriteDeadline(time.Now().Add(c.server.idleTimeout)) // if this fails, so does Write
	_, err := stream.Write(framed)
	if err == nil {
		err = stream.Close()
	}
	if err != nil {
		reset(stream, doqRequestCancelled)
	}
}

func reset(stream *quic.Stream, code quic.StreamErrorCode) {
	stream.CancelRead(code)
	stream.CancelWrite(code)
}
