package hierarchy

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/iterate"
)

const dnsPort = 53

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// A Network carries queries to port 53 of the hosts attached to it and refuses
// every other address, so nothing sent through it can leave this machine.
type Network struct {
	sockets bool
	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	nodes map[netip.Addr]node
}

// A node is a host and, on loopback, its real address for each transport.
type node struct {
	host  Host
	ports map[server.Transport]netip.AddrPort
}

// InMemory returns a Network without sockets, which works under testing/synctest.
func InMemory() *Network {
	n := &Network{nodes: make(map[netip.Addr]node)}
	n.life, n.end = context.WithCancel(context.Background())
	return n
}

// OnLoopback returns a Network whose hosts each listen on free ports of 127.0.0.1.
func OnLoopback() *Network {
	n := InMemory()
	n.sockets = true
	return n
}

// Attach puts a host at an address, in place of any that was there.
func (n *Network) Attach(addr netip.Addr, h Host) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	at := n.nodes[addr]
	at.host = h
	if n.sockets && at.ports == nil {
		var err error
		at.ports, err = n.listen(addr)
		if err != nil {
			return fmt.Errorf("server %s: %w", addr, err)
		}
	}
	n.nodes[addr] = at
	return nil
}

// Close stops the hosts and waits for them.
func (n *Network) Close() {
	n.mu.Lock()
	n.end()
	n.mu.Unlock()
	n.running.Wait()
}

// UDP returns the way to the hosts by datagram.
func (n *Network) UDP() iterate.Exchanger { return route{n, server.UDP, transport.UDP{}} }

// TCP returns the way to the hosts by stream.
func (n *Network) TCP() iterate.Exchanger { return route{n, server.TCP, transport.TCP{}} }

func (n *Network) node(addr netip.Addr) node {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.nodes[addr]
}

// spawn runs f on a goroutine that Close waits for, unless the network is closed.
func (n *Network) spawn(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.life.Err() == nil {
		n.running.Go(f)
	}
}

// A route is one transport of a network.
type route struct {
	*Network
	transport server.Transport
	socket    iterate.Exchanger
}

func (r route) Exchange(ctx context.Context, to netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	at := r.node(to.Addr())
	switch {
	case at.host == nil || to.Port() != dnsPort || r.life.Err() != nil:
		return fmt.Errorf("%w: %s is outside the private tree", transport.ErrUnsent, to)
	case r.sockets:
		return r.socket.Exchange(ctx, at.ports[r.transport], query, deadline, accept)
	}
	return r.call(at.host, query, deadline, accept)
}

// call is an exchange in memory, which ends as one over a socket would.
func (r route) call(h Host, query []byte, deadline time.Time, accept func([]byte) bool) error {
	listening, hangUp := context.WithDeadline(r.life, deadline)
	defer hangUp()
	replies := make(chan []byte)
	request := server.Request{Packet: bytes.Clone(query), Client: netip.AddrPortFrom(loopback, 0), Transport: r.transport}
	r.spawn(func() {
		h(r.life, request, func(packet []byte) {
			select {
			case replies <- bytes.Clone(packet):
			case <-listening.Done():
			}
		})
	})
	for {
		select {
		case reply := <-replies:
			if accept(reply) {
				return nil
			} else if r.transport == server.TCP {
				return transport.ErrRejected
			}
		case <-listening.Done():
			return os.ErrDeadlineExceeded
		}
	}
}
