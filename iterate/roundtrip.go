package iterate

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/mqtype"
)

const (
	// maxMismatches is how many wrong datagrams one query endures. Each is a guess at its ID.
	maxMismatches = 16
	// suspectTimeout bounds the try over TCP after a wrong datagram, since the right one may be waiting.
	suspectTimeout = time.Second
)

var errForged = errors.New("too many replies that do not match the query")

// roundTrip fills in x.message, over TCP if UDP cannot hold it or is not to be trusted.
func (x *exchange) roundTrip(ctx context.Context) error {
	var query []byte
	if x.begun != nil {
		query = x.begun.query
	} else {
		query = x.query()
	}
	overTCP := x.stream
	var err error
	if x.stream || x.server.via != nil {
		err = x.carry(ctx, engine.TCP, query, x.deadline, x.matches)
	} else {
		err = x.overUDP(ctx, query, x.deadline)
	}
	if err != nil {
		return err
	}
	return x.afterReply(ctx, query, overTCP)
}

// afterReply learns from a round trip, and makes it again over TCP if the reply is truncated.
//
//go:noinline
func (x *exchange) afterReply(ctx context.Context, query []byte, overTCP bool) (err error) {
	now := time.Now()
	rtt := now.Sub(x.sent)
	if overTCP && x.server.via == nil {
		rtt /= 2 // the handshake took the other half
	}
	if x.heldBack() {
		rtt = x.server.atMostUsual(rtt, now)
	}
	x.servers.replied(x.server, rtt, now)
	if x.message.Flags.Has(wire.TC) && x.server.via == nil && !x.stream {
		x.needs(2)
		err = x.overTCP(ctx, query, later(x.deadline, time.Now().Add(lateListen)))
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
	err := x.carry(ctx, engine.UDP, query, deadline, func(packet []byte) bool {
		if x.matches(packet) {
			if x.cookieMatches(&x.message) {
				return true
			}
			x.server.cookieMismatched()
		}
		mismatches++
		if mismatches == 1 { // someone may be guessing IDs, which is useless over TCP
			x.needs(2)
			return x.overTCP(ctx, query, time.Now().Add(suspectTimeout)) == nil
		}
		return mismatches > maxMismatches
	})
	if mismatches > maxMismatches {
		return errForged
	}
	return err
}

func (x *exchange) overTCP(ctx context.Context, query []byte, deadline time.Time) error {
	if err := x.Budget.Query(time.Now()); err != nil {
		return err
	}
	err := x.carry(ctx, engine.TCP, query, deadline, x.matches)
	x.stream = err == nil
	return err
}

// writers keep their tables of names off the stack of every lookup.
var writers = sync.Pool{New: func() any { return new(wire.Writer) }}

// query writes the message. Nothing of the client's own message is in it.
//
//go:noinline
func (x *exchange) query() []byte {
	var id [2]byte
	_, _ = rand.Read(id[:]) // cannot fail
	x.id, x.sent, x.sentExtra = binary.BigEndian.Uint16(id[:]), time.Now(), x.question.extra
	x.server.sending(x.sent)
	x.announce()

	header := wire.Header{ID: x.id}
	if x.cut.forward || x.recurse {
		header.Flags = wire.RD
		if x.Validating || x.CheckingDisabled {
			header.Flags |= wire.CD
		}
	}
	edns := wire.EDNS{Present: !x.withoutEDNS, DO: true, UDPSize: wire.SafeUDPSize}
	x.cookie = x.chooseCookie()
	if x.cookie != "" {
		edns.Options = edns.Options.Append(dns.EDNS0COOKIE, []byte(x.cookie))
	}
	if len(x.question.extra) > 0 {
		edns.Options = edns.Options.AppendTypes(mqtype.OptionQuery, x.question.extra)
	}
	if x.asksVersion() {
		edns.Options = edns.Options.Append(dns.EDNS0ZONEVERSION, nil)
	}
	w := writers.Get().(*wire.Writer)
	defer writers.Put(w)
	w.Start(make([]byte, 0, wire.HeaderSize+len(x.question.name)+4+edns.Size()))
	w.Question(x.asked(), nil)
	return w.Finish(header, edns)
}

// asksVersion reports whether the query carries ZONEVERSION (RFC 9660).
func (x *exchange) asksVersion() bool {
	return x.watch != nil && x.watch.ZoneVersions && !x.cut.forward && !x.withoutEDNS && !x.withoutCookie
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
		readable := err == nil || m.Flags.Has(wire.TC)
		x.garbled.Store(!readable)
		return readable
	}
	// A server that cannot read a query may not echo it. Such a reply yields no data.
	return err == nil && m.Name == "" && (m.Flags.Has(wire.TC) || !speaksOfName(m))
}
