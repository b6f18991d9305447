package iterate

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/wire"
	"github.com/resolverd/resolverd/mqtype"
)

const (
	// How long to listen for a reply. A forwarder has a lookup of its own to make.
	serverTimeout    = 3 * time.Second
	forwarderTimeout = 5 * time.Second

	// maxMismatches is how many wrong datagrams one query endures. Each is a guess at its ID.
	maxMismatches = 16
	// suspectTimeout bounds the try over TCP after a wrong datagram, since the right one may be waiting.
	suspectTimeout = time.Second
)

var errForged = errors.New("too many replies that do not match the query")

// roundTrip fills in x.message, over TCP if UDP cannot hold it or is not to be trusted.
func (x *exchange) roundTrip(ctx context.Context) error {
	query := x.query()
	sent := x.sent
	var err error
	switch {
	case x.server.via != nil:
		err = x.server.via.Exchange(ctx, x.server.addr, query, sent.Add(x.timeout()), x.matches)
	case x.stream:
		err = x.config.TCP.Exchange(ctx, x.server.addr, query, sent.Add(x.timeout()), x.matches)
	default:
		err = x.overUDP(ctx, query, sent.Add(x.timeout()))
	}
	if err != nil {
		return err
	}
	x.servers.replied(x.server, time.Since(sent), x.config.Now())
	if x.message.Flags.Has(wire.TC) && x.server.via == nil && !x.stream {
		err = x.overTCP(ctx, query, x.timeout())
	}
	if err == nil {
		x.keepCookie()
	}
	return err
}

// overUDP takes a datagram that does not match for a sign of forgery, and asks over
// TCP. If that fails it goes on waiting for the true reply (RFC 5452 §9.1, §9.3).
func (x *exchange) overUDP(ctx context.Context, query []byte, deadline time.Time) error {
	mismatches := 0
	err := x.config.UDP.Exchange(ctx, x.server.addr, query, deadline, func(packet []byte) bool {
		if x.matches(packet) && x.cookieMatches(&x.message) {
			return true
		}
		mismatches++
		return mismatches == 1 && x.overTCP(ctx, query, suspectTimeout) == nil || mismatches > maxMismatches
	})
	if mismatches > maxMismatches {
		return errForged
	}
	return err
}

func (x *exchange) overTCP(ctx context.Context, query []byte, timeout time.Duration) error {
	if err := x.Budget.Query(time.Now()); err != nil {
		return err
	}
	err := x.config.TCP.Exchange(ctx, x.server.addr, query, time.Now().Add(timeout), x.matches)
	x.stream = err == nil
	return err
}

func (x *exchange) timeout() time.Duration {
	if x.cut.forward {
		return forwarderTimeout
	}
	return serverTimeout
}

// query writes the message. Nothing of the client's own message is in it.
func (x *exchange) query() []byte {
	var id [2]byte
	_, _ = rand.Read(id[:]) // cannot fail
	x.id, x.sent, x.sentExtra = binary.BigEndian.Uint16(id[:]), time.Now(), x.question.extra
	x.announce()

	header := wire.Header{ID: x.id}
	if x.cut.forward {
		header.Flags = wire.RD
		if x.Validating {
			header.Flags |= wire.CD
		}
	}
	edns := wire.EDNS{Present: x.dialect != withoutEDNS, DO: true, UDPSize: wire.SafeUDPSize}
	if x.cookie = ""; x.dialect == withOptions && x.server.via == nil && !x.config.NoCookies {
		x.cookie = x.server.cookie(x.config.Now())
		edns.Options = edns.Options.Append(dns.EDNS0COOKIE, []byte(x.cookie))
	}
	if len(x.question.extra) > 0 {
		edns.Options = edns.Options.AppendTypes(mqtype.OptionQuery, x.question.extra)
	}
	if watch := x.watch; watch != nil && watch.ZoneVersions && !x.cut.forward && x.dialect == withOptions {
		edns.Options = edns.Options.Append(dns.EDNS0ZONEVERSION, nil)
	}
	var w wire.Writer
	w.Start(make([]byte, 0, wire.HeaderSize+len(x.question.name)+4+edns.Size()))
	w.Question(x.asked(), nil)
	return w.Finish(header, edns)
}

func (x *exchange) asked() wire.Question {
	return wire.Question{Name: x.question.name, Type: x.question.qtype, Class: dns.ClassINET}
}

// matches reads a packet into x.message, and reports whether it has the ID and the question of our query.
func (x *exchange) matches(packet []byte) bool {
	if len(packet) < wire.HeaderSize || binary.BigEndian.Uint16(packet) != x.id {
		return false
	}
	m := &x.message
	err := m.Parse(packet)
	switch {
	case !m.Flags.Has(wire.QR) || m.Opcode != dns.OpcodeQuery:
		return false
	case m.Question == x.asked():
		return err == nil || m.Flags.Has(wire.TC)
	}
	// A server that cannot read a query may not echo it. Such a reply yields no data.
	return err == nil && m.Name == "" && (m.Flags.Has(wire.TC) || !speaksOfName(m))
}
