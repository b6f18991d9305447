package respond

import (
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// send appends the reply to dst, as far as the rate limit lets it.
func (w *writer) send(dst []byte, q *query, answers []engine.Answer, now time.Time) []byte {
	account := &q.source.account
	if account.Spent(now) {
		return w.withhold(dst, q, &answers[0])
	}
	reply := w.write(dst, q, answers)
	account.Charge(now, len(reply)-len(dst))
	return reply
}

// sendLate sends and records a reply that was not ready when its query was read.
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

// withhold returns nothing, or by turns a reply with TC and no records.
func (w *writer) withhold(dst []byte, q *query, primary *engine.Answer) []byte {
	if !q.source.account.Slip() {
		w.query, w.primary, w.delivery = q, primary, Dropped
		return nil
	}
	w.delivery = Slipped
	w.start(dst, q, primary)
	w.version = engine.ZoneVersion{}
	w.content.rewind(mark{})
	w.render()
	header := w.header()
	header.Flags |= wire.TC
	return w.message.Finish(header, w.edns())
}
