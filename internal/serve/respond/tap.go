package respond

import (
	"time"

	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// serveTapped is serve with the query and its reply shown to the tap.
func (r *responder) serveTapped(dst []byte, request *server.Request, settings *Settings) ([]byte, server.Pending) {
	query := observe.Packet{
		Kind: observe.ClientQuery, Data: request.Packet,
		Peer: request.Client, Local: request.Listener, Transport: request.Transport, Asked: request.Received,
	}
	settings.show(query)
	reply, pending := r.serve(dst, request, settings)
	if pending != nil {
		return nil, settings.tapPending(pending, query)
	}
	settings.showReply(query, reply, len(dst))
	return reply, nil
}

// tapPending stands apart so that only a miss moves the query's Packet to the heap.
func (s *Settings) tapPending(pending server.Pending, query observe.Packet) server.Pending {
	return func(dst []byte) []byte {
		reply := pending(dst)
		s.showReply(query, reply, len(dst))
		return reply
	}
}

// showReply shows the reply that begins at start in buf, if there is one.
func (s *Settings) showReply(query observe.Packet, buf []byte, start int) {
	if len(buf) > start {
		reply := query
		reply.Kind, reply.Data, reply.Replied = observe.ClientReply, buf[start:], time.Now()
		s.show(reply)
	}
}

// show keeps a panic of the tap from costing a client its reply.
func (s *Settings) show(packet observe.Packet) {
	defer s.Observe.Recover(nil)
	s.Tap(packet)
}
