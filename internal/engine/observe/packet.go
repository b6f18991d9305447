package observe

import (
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// A Tap is shown every DNS message, from many goroutines at once. It must not block.
// Packets are no Events, since an Event would cost each of them an allocation.
type Tap func(Packet)

// A Packet is one DNS message to or from a client or an upstream server.
type Packet struct {
	Kind PacketKind
	// Data is the message without any framing. It is lent for the call: a Tap copies what it keeps, and changes nothing.
	Data []byte

	Peer      netip.AddrPort // the client or the server
	Local     netip.AddrPort // the listener; zero upstream, where the transport picks the socket
	Transport engine.Transport
	Zone      wire.Name // upstream, the zone that the server is asked as the authority or forwarder of
	Forwarder bool

	Asked   time.Time // when the query arrived or was sent
	Replied time.Time // zero for a query
}

// A PacketKind says which of the four messages of a lookup a Packet is.
type PacketKind uint8

// The kinds.
const (
	ClientQuery PacketKind = iota
	ClientReply
	UpstreamQuery // before an encrypted transport pads it or changes its ID
	UpstreamReply // whatever arrives for a query, even if it does not match
)
