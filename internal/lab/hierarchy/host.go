package hierarchy

import (
	"bytes"
	"context"
	"math"
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/policy/zone"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
	"github.com/resolverd/resolverd/resolver"
)

// A Host is whatever listens at an address. It may send any number of packets
// before it returns, and take its time until ctx ends.
type Host func(ctx context.Context, request server.Request, send func(packet []byte))

// Serving returns the Host that answers as a handler does.
func Serving(h server.Handler) Host {
	return func(_ context.Context, request server.Request, send func([]byte)) {
		request.Received = time.Now()
		reply, pending := h.NewResponder().Respond(nil, request)
		if pending != nil {
			reply = pending(nil)
		}
		if reply != nil {
			send(reply)
		}
	}
}

// Ordinary returns a Host that ignores MQTYPE, as it would any option unknown to it.
func Ordinary(h Host) Host {
	return func(ctx context.Context, request server.Request, send func([]byte)) {
		request.Packet = withoutMQTYPE(request.Packet)
		h(ctx, request, send)
	}
}

func withoutMQTYPE(packet []byte) []byte {
	var q wire.Query
	if err := q.Parse(packet); err != nil || q.Name == "" {
		return packet
	}
	edns := q.EDNS
	edns.Options = nil
	for code, data := range q.EDNS.Options.All() {
		if code != mqtype.OptionQuery && code != mqtype.OptionResponse {
			edns.Options = edns.Options.Append(code, data)
		}
	}
	var w wire.Writer
	w.Start(nil)
	w.Question(q.Question, q.Spelling())
	return w.Finish(q.Header, edns)
}

// authority returns a server for zones, made of the daemon's own parts.
func authority(zones []*zone.Zone) (Host, error) {
	everyone := []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}
	p, err := policy.New(policy.Config{Allow: everyone, Zones: zones})
	if err != nil {
		return nil, err
	}
	nowhere := InMemory()
	r, err := resolver.New(resolver.Config{Cache: cache.New(1 << 16), Upstream: iterate.Config{UDP: nowhere.UDP(), TCP: nowhere.TCP()}})
	if err != nil {
		return nil, err
	}
	return withoutRecursion(Serving(respond.NewHandler(&respond.Settings{
		Resolver: private.Of(r), Policy: p, MaxUDPSize: wire.SafeUDPSize, MaxTypes: math.MaxUint8, MaxMergedSize: wire.MaxSize,
	}))), nil
}

// withoutRecursion hides RD from a host and takes RA out of its replies.
func withoutRecursion(h Host) Host {
	const rd, ra = byte(wire.RD >> 8), byte(wire.RA)
	return func(ctx context.Context, request server.Request, send func([]byte)) {
		if len(request.Packet) < wire.HeaderSize {
			return
		}
		desired := request.Packet[2] & rd
		request.Packet = bytes.Clone(request.Packet)
		request.Packet[2] &^= rd
		h(ctx, request, func(reply []byte) {
			reply[2] |= desired
			reply[3] &^= ra
			send(reply)
		})
	}
}
