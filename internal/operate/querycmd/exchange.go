package querycmd

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/mqtype"
)

// An exchange is one query sent and what came of it.
type exchange struct {
	types    []uint16 // the question's, then those of MQTYPE-Query
	protocol string
	elapsed  time.Duration
	reply    *reply // nil if none came
	err      error  // why none came, or why it is malformed

	answered []uint16 // the types that the reply settles
	note     string   // why another exchange follows
}

type reply struct {
	wire.Message
	size   int
	counts [4]uint16 // from the header: parsing drops duplicates and pseudo-records
}

// send makes one exchange and records it.
func (l *lookup) send(ctx context.Context, via Transport, types []uint16) *exchange {
	e := &exchange{types: types, protocol: via.Protocol()}
	l.exchanges = append(l.exchanges, e)
	id, question := dns.Id(), wire.Question{Name: l.name, Type: types[0], Class: dns.ClassINET}
	ctx, cancel := context.WithTimeout(ctx, l.Timeout)
	defer cancel()
	start := time.Now()
	packet, err := via.RoundTrip(ctx, l.query(id, question, types[1:]), func(packet []byte) bool {
		return isReply(packet, id, question)
	})
	e.elapsed = time.Since(start)
	if err != nil {
		e.err = l.explain(ctx, err)
		return e
	}
	e.reply, e.err = readReply(packet)
	return e
}

func (l *lookup) query(id uint16, question wire.Question, extra []uint16) []byte {
	h := wire.Header{ID: id, Flags: wire.AD} // asks to be told of validation (RFC 6840 §5.7)
	if !l.NoRecursion {
		h.Flags |= wire.RD
	}
	if l.CheckingDisabled {
		h.Flags |= wire.CD
	}
	edns := wire.EDNS{Present: !l.noEDNS, DO: l.DNSSEC, UDPSize: wire.SafeUDPSize}
	if l.ZoneVersion {
		edns.Options = edns.Options.Append(dns.EDNS0ZONEVERSION, nil)
	}
	if len(extra) > 0 {
		edns.Options = edns.Options.AppendTypes(mqtype.OptionQuery, extra)
	}
	var w wire.Writer
	w.Start(nil)
	w.Question(question, nil)
	return w.Finish(h, edns)
}

// isReply matches a packet to its query (RFC 5452 §9.1). Servers often leave
// the question out of a failure or a truncated reply.
func isReply(packet []byte, id uint16, question wire.Question) bool {
	var m wire.Message
	err := m.Parse(packet)
	if m.ID != id || !m.Flags.Has(wire.QR) {
		return false
	}
	if m.Question == question {
		return true
	}
	return m.Name == "" && (err != nil || wire.IsFailure(m.Rcode) || m.Flags.Has(wire.TC))
}

// readReply reads a packet that isReply accepted. After an error the reply holds what could be read.
func readReply(packet []byte) (*reply, error) {
	r := &reply{size: len(packet)}
	for i := range r.counts {
		r.counts[i] = binary.BigEndian.Uint16(packet[4+2*i:])
	}
	if err := r.Parse(packet); err != nil {
		return r, fmt.Errorf("malformed reply: %w", err)
	}
	return r, nil
}

// explain says why no reply came.
func (l *lookup) explain(ctx context.Context, err error) error {
	if errors.Is(ctx.Err(), context.Canceled) {
		return ctx.Err()
	}
	err = transport.Explain(err)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("timed out after %v", l.Timeout)
	}
	return err
}
