// Package querycmd is the client behind "resolverd query". It asks one server for
// several types of a name in one exchange (RFC 10029), asks standalone for
// whatever that leaves open, and shows every exchange.
package querycmd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/mqtype"
)

// attempts is how often a standalone query is sent before giving up.
const attempts = 3

// A Client asks one server.
type Client struct {
	Server    string // for display
	Transport Transport
	Fallback  Transport     // used after truncation; nil if Transport has no size limit
	Timeout   time.Duration // for each exchange

	DNSSEC, CheckingDisabled, NoRecursion, ZoneVersion bool
}

// A Result is every exchange of one lookup, in order.
type Result struct {
	server    string
	name      wire.Name
	types     []uint16
	exchanges []*exchange
}

type lookup struct {
	Client // a copy, from which options that the server rejects are removed
	Result
	noEDNS bool // the server has shown that it lacks EDNS
}

// Lookup asks for distinct types of a name. The error names the types that got
// no usable reply, whatever its RCODE. The Result is worth showing even then.
func (c *Client) Lookup(ctx context.Context, name wire.Name, types []uint16) (Result, error) {
	l := lookup{Client: *c, Result: Result{server: c.Server, name: name, types: types}}
	// No server can list RRSIG as complete, and meta types earn FORMERR.
	together := slices.DeleteFunc(slices.Clone(types), func(rrtype uint16) bool {
		return !mqtype.IsDataType(rrtype) || rrtype == dns.TypeRRSIG
	})
	if len(together) > 1 {
		l.askTogether(ctx, together)
	}
	var cause error
	for _, rrtype := range l.unanswered() {
		if err := l.askStandalone(ctx, rrtype); err != nil {
			cause = err
			if ctx.Err() != nil || !l.heard() {
				break
			}
		}
	}
	if cause != nil {
		return l.Result, fmt.Errorf("no answer from %s for %s %s: %w", c.Server, name, typeList(l.unanswered()), cause)
	}
	return l.Result, nil
}

// askTogether sends the option just once, since silence may be due to it.
func (l *lookup) askTogether(ctx context.Context, types []uint16) {
	e := l.ask(ctx, types)
	if e.err != nil {
		e.note = "asking without MQTYPE"
		return
	}
	e.answered, e.note = completed(e.reply, types)
}

// completed returns the types that a reply to an MQTYPE query answers, and why
// it does not answer the rest (RFC 10029 §3.5).
func completed(r *reply, types []uint16) (answered []uint16, note string) {
	var options mqtype.Options
	for code, data := range r.EDNS.Options.All() {
		options.Add(code, data)
	}
	answered, err := options.Listed([]uint16{types[0]}, r.Rcode, types[0], types[1:])
	switch {
	case errors.Is(err, mqtype.ErrUnsupported) && wire.IsFailure(r.Rcode):
		return nil, wire.RcodeString(r.Rcode) + " may be due to MQTYPE; asking without it"
	case errors.Is(err, mqtype.ErrUnsupported):
		return answered, "the server does not support MQTYPE; asking standalone for " + typeList(types[1:])
	case err != nil:
		return nil, fmt.Sprintf("invalid reply (%v); asking without MQTYPE", err)
	case r.Flags.Has(wire.TC):
		answered = answered[:1]
	case len(answered) > 1 && mqtype.Ambiguous(wire.ToRRs(r.Answer, false)):
		return nil, "the answers for the types cannot be told apart; asking without MQTYPE"
	}
	if rest := without(types, answered); len(rest) > 0 {
		note = "the server left out " + typeList(rest) + "; asking standalone"
	}
	return answered, note
}

func (l *lookup) askStandalone(ctx context.Context, rrtype uint16) error {
	for attempt := 1; ; attempt++ {
		e := l.ask(ctx, []uint16{rrtype})
		rejected := e.err == nil && e.reply.Rcode == dns.RcodeFormatError
		switch {
		case rejected && l.ZoneVersion: // as servers built on miekg/dns do
			l.ZoneVersion, e.note = false, "FORMERR may be due to ZONEVERSION; asking without it"
		case rejected && !e.reply.EDNS.Present && !l.noEDNS:
			l.noEDNS, e.note = true, "the server lacks EDNS; asking without it" // RFC 6891 §7
		case e.err == nil:
			e.answered = e.types
			return nil
		case e.reply != nil || attempt >= attempts || ctx.Err() != nil:
			return e.err
		default:
			e.note = "trying again"
		}
	}
}

// ask makes an exchange, and a second if the reply is truncated. It returns the last.
func (l *lookup) ask(ctx context.Context, types []uint16) *exchange {
	e := l.send(ctx, l.Transport, types)
	if e.reply == nil || !e.reply.Flags.Has(wire.TC) || l.Fallback == nil {
		return e
	}
	e.err, e.note = nil, "truncated; asking over "+l.Fallback.Protocol() // it may well end in mid-record
	return l.send(ctx, l.Fallback, types)
}

func (r Result) unanswered() []uint16 {
	types := r.types
	for _, e := range r.exchanges {
		types = without(types, e.answered)
	}
	return types
}

// heard reports whether the server has shown any sign of life.
func (r Result) heard() bool {
	return slices.ContainsFunc(r.exchanges, func(e *exchange) bool { return e.reply != nil })
}

func without(types, others []uint16) []uint16 {
	return slices.DeleteFunc(slices.Clone(types), func(rrtype uint16) bool { return slices.Contains(others, rrtype) })
}
