package server

import (
	"errors"
	"io"
	"net/netip"
	"sync/atomic"
	"time"
)

var (
	errTooLong  = errors.New("the message is too long")
	errManyLong = errors.New("another long query is still arriving on this connection")
)

// A multiplex is what HTTPS and QUIC connections share: each query has a stream and a goroutine of its own.
type multiplex struct {
	server  *Server
	request Request // all but the packet and the time

	replyClock
	answering   atomic.Int32
	readingLong atomic.Bool
}

func newMultiplex(s *Server, request Request) *multiplex {
	return &multiplex{
		server:     s,
		request:    request,
		replyClock: replyClock{opened: time.Now()},
	}
}

// read returns all of a stream that has at most limit octets. One stream at a
// time may pass the size of a datagram, which bounds what a connection holds.
func (m *multiplex) read(r io.Reader, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxDatagram+1))
	if err != nil || len(data) <= maxDatagram {
		return data, err
	}
	if taken := m.readingLong.Swap(true); taken {
		return nil, errManyLong
	}
	defer m.readingLong.Store(false)
	rest, err := io.ReadAll(io.LimitReader(r, int64(limit+1-len(data))))
	if len(data)+len(rest) > limit {
		return nil, errTooLong
	}
	return append(data, rest...), err
}

// answer passes send the reply behind its length, or nil if there is none. It is valid during the call.
func (m *multiplex) answer(client netip.AddrPort, query []byte, send func(framed []byte)) {
	m.answering.Add(1)
	defer m.answering.Add(-1)
	buf := replyBuffers.Get().(*replyBuffer)
	defer replyBuffers.Put(buf)

	request := m.request
	request.Client, request.Packet, request.Received = client, query, time.Now()
	reply := m.server.respond(buf[:prefixSize], request)
	if framed := frame(reply, 0); !framed {
		send(nil)
		return
	}
	send(reply)
	m.replied(time.Now())
}

// respond borrows a Responder, and gives it back before it waits for any lookup.
func (s *Server) respond(dst []byte, request Request) []byte {
	responder, ok := s.responders.Get().(Responder)
	if !ok {
		responder = s.handler.NewResponder()
	}
	reply, pending := responder.Respond(dst, request)
	s.responders.Put(responder)
	if pending != nil {
		return s.pendings.run(pending, dst)
	}
	return reply
}

func (m *multiplex) origin() *Request { return &m.request }

func (m *multiplex) waiting() bool { return m.answering.Load() > 0 }
