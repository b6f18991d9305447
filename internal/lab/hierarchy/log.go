package hierarchy

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
)

// An Exchange is a query that was sent, whatever came of it.
type Exchange struct {
	Server    netip.Addr
	Transport server.Transport
	wire.Message
}

// Asked returns the question and the extra types, as in "www.example. A +AAAA".
func (x Exchange) Asked() string {
	text := fmt.Sprintf("%s %s", x.Name, wire.TypeString(x.Type))
	list, _ := x.EDNS.Options.Get(mqtype.OptionQuery)
	for ; len(list) >= 2; list = list[2:] {
		text += " +" + wire.TypeString(wire.Uint16(string(list)))
	}
	return text
}

// String adds the server and whatever is unusual, as in "192.0.2.1 www.example. A tcp noedns".
func (x Exchange) String() string {
	text := fmt.Sprintf("%s %s", x.Server, x.Asked())
	if x.Transport == server.TCP {
		text += " tcp"
	}
	if !x.EDNS.Present {
		text += " noedns"
	}
	return text
}

// A Log records the exchanges of one client of a network. The zero Log is ready to use.
type Log struct {
	mu        sync.Mutex
	exchanges []Exchange
	stopped   bool
}

// Watch returns the transports of a network, with all that they send recorded.
func (l *Log) Watch(n *Network) (udp, tcp iterate.Exchanger) {
	return tap{l, server.UDP, n.UDP()}, tap{l, server.TCP, n.TCP()}
}

// Exchanges returns what has been sent, in order.
func (l *Log) Exchanges() []Exchange {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.exchanges)
}

// Stop ends the recording, so that a client that runs on does not fill the memory.
func (l *Log) Stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
}

func (l *Log) add(x Exchange) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.stopped {
		l.exchanges = append(l.exchanges, x)
	}
}

type tap struct {
	log       *Log
	transport server.Transport
	next      iterate.Exchanger
}

func (t tap) Exchange(ctx context.Context, to netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	x := Exchange{Server: to.Addr(), Transport: t.transport}
	if err := x.Parse(bytes.Clone(query)); err != nil {
		return fmt.Errorf("the query is malformed: %w", err)
	}
	t.log.add(x)
	return t.next.Exchange(ctx, to, query, deadline, accept)
}
