package upstreamtls

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/transport"
)

// maxPipelined leaves half of the IDs free, so that finding one is quick.
const maxPipelined = 1 << 15

// drainTimeout is how long replies are still read after a write has failed.
const drainTimeout = 100 * time.Millisecond

// A pipeline sends queries without waiting, and takes replies in any order (RFC 7858 §3.3).
type pipeline struct {
	stream net.Conn
	wake   chan struct{} // tells the writer of unsent queries
	life   context.Context
	fail   context.CancelCauseFunc

	reordered atomic.Bool // whether a reply has overtaken another

	mu          sync.Mutex
	lastID      uint16
	lastReplied uint16
	unsent      [][]byte
	waiting     map[uint16]chan []byte
}

func handshake(ctx context.Context, e Endpoint, config *tls.Config) (net.Conn, error) {
	return (&tls.Dialer{NetDialer: e.dialer("tcp"), Config: config}).DialContext(ctx, "tcp", e.address())
}

func dialTLS(ctx context.Context, e Endpoint, config *tls.Config) (conn, error) {
	stream, err := handshake(ctx, e, config)
	if err != nil {
		return nil, err
	}
	p := &pipeline{stream: stream, wake: make(chan struct{}, 1), waiting: make(map[uint16]chan []byte)}
	p.life, p.fail = context.WithCancelCause(context.Background())
	go p.write()
	go p.read()
	return p, nil
}

func (p *pipeline) send(ctx context.Context, query []byte) awaitReply {
	id, replies, ok := p.enqueue(slices.Clone(query))
	return func() ([]byte, error) {
		if !ok {
			return nil, refusal("too many queries are waiting for the server")
		}
		defer p.forget(id)
		select {
		case reply := <-replies:
			return reply, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-p.life.Done():
			if len(replies) > 0 { // a server may reply and close at once
				return <-replies, nil
			}
			return nil, context.Cause(p.life)
		}
	}
}

// enqueue takes IDs in turn, so that a late reply finds nobody waiting under its ID.
func (p *pipeline) enqueue(query []byte) (id uint16, replies chan []byte, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if max(len(p.waiting), len(p.unsent)) >= maxPipelined {
		return 0, nil, false
	}
	for p.lastID++; p.waiting[p.lastID] != nil; {
		p.lastID++
	}
	replies = make(chan []byte, 1)
	p.waiting[p.lastID] = replies
	setID(query, p.lastID)
	p.unsent = append(p.unsent, query)
	select {
	case p.wake <- struct{}{}:
	default: // it has been told
	}
	return p.lastID, replies, true
}

func (p *pipeline) forget(id uint16) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.waiting, id)
}

// write has a goroutine of its own, since a TLS write that one query gave up on would spoil the stream for all.
func (p *pipeline) write() {
	for {
		select {
		case <-p.life.Done():
			return
		case <-p.wake:
		}
		p.mu.Lock()
		queries := p.unsent
		p.unsent = nil
		p.mu.Unlock()
		for _, query := range queries {
			if err := transport.WriteFrame(p.stream, query); err != nil {
				// The reader ends the connection, once it has the replies that came before the reset.
				_ = p.stream.SetReadDeadline(time.Now().Add(drainTimeout))
				return
			}
		}
	}
}

func (p *pipeline) read() {
	defer p.close()
	for {
		reply, err := transport.ReadFrame(p.stream)
		if err == nil && len(reply) < wire.HeaderSize {
			err = transport.ErrRejected
		}
		if err != nil {
			p.fail(err)
			return
		}
		p.deliver(reply)
	}
}

func (p *pipeline) deliver(reply []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	id := binary.BigEndian.Uint16(reply)
	select {
	case p.waiting[id] <- reply:
		if id != p.lastReplied+1 {
			p.reordered.Store(true)
		}
		p.lastReplied = id
	default: // late, repeated or never asked for
	}
}

func (p *pipeline) concurrent() bool { return p.reordered.Load() }
func (p *pipeline) streams() int     { return maxPipelined }
func (p *pipeline) alive() bool      { return p.life.Err() == nil }

func (p *pipeline) close() {
	p.fail(net.ErrClosed)
	_ = p.stream.Close()
}
