package respond

import (
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// send appends the reply to dst, as far as the policy and the rate limit let it.
func (w *writer) send(dst []byte, q *query, answers []engine.Answer, now time.Time) []byte {
	primary, account := &answers[0], &q.source.account
	switch primary.Withheld {
	case engine.Drop:
		return w.drop(q, primary, PolicyDropped)
	case engine.TCPOnly:
		primary.Rcode = dns.RcodeSuccess // or the client might give up, and never try TCP
	}
	if account.Spent(now) {
		return w.limit(dst, q, primary)
	}
	var reply []byte
	if primary.Withheld == engine.TCPOnly {
		reply = w.truncate(dst, q, primary, PolicyTruncated)
	} else {
		reply = w.write(dst, q, answers)
	}
	account.Charge(now, len(reply)-len(dst))
	return reply
}

// sendLate sends and records a reply that was not ready when its query was read.
//
//go:noinline
func (w *writer) sendLate(dst []byte, q *query, answers []engine.Answer, settings *Settings, from Arrival) []byte {
	now := time.Now()
	reply := w.send(dst, q, answers, now)
	if settings.Replies != nil {
		report := w.describe(from)
		report.Waited, report.Took = true, now.Sub(from.Received)
		settings.Replies.Record(report)
	}
	return reply
}

// limit answers a client that is over its rate: with nothing, or by turns with TC and no records.
func (w *writer) limit(dst []byte, q *query, primary *engine.Answer) []byte {
	if slips := q.source.account.Slip(); slips || q.source.connected {
		return w.truncate(dst, q, primary, Slipped)
	}
	return w.drop(q, primary, Dropped)
}

// drop returns no reply, and notes why for the report.
func (w *writer) drop(q *query, primary *engine.Answer, why Delivery) []byte {
	w.query, w.primary, w.delivery = q, primary, why
	return nil
}

// truncate appends a reply with TC and no records, which sends the client to TCP.
func (w *writer) truncate(dst []byte, q *query, primary *engine.Answer, why Delivery) []byte {
	w.delivery = why
	w.start(dst, q, primary)
	w.version = engine.ZoneVersion{}
	w.content.rewind(mark{})
	w.render()
	header := w.header()
	header.Flags |= wire.TC
	return w.message.Finish(header, w.edns())
}
