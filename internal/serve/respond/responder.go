package respond

import (
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// A responder holds the memory that one reading goroutine reuses, so that a hit allocates nothing.
type responder struct {
	*Handler
	lane    uint32
	message wire.Query
	query   query
	memo    engine.Memo
	answers []engine.Answer
	writer  writer

	previewed []wire.Name
}

var (
	errProhibited = ede.Prohibited.Errorf("not an allowed client")
	errStopping   = ede.Stopping.Errorf("stopping")
)

// Respond implements server.Responder.
func (r *responder) Respond(dst []byte, request server.Request) ([]byte, server.Pending) {
	if !server.IsQuery(request.Packet) {
		return nil, nil
	}
	settings := r.settings.Load()
	if settings.Tap != nil {
		return r.serveTapped(dst, &request, settings)
	}
	return r.serve(dst, &request, settings)
}

// serve answers a query and reports on it. A panic fails that query alone.
func (r *responder) serve(dst []byte, request *server.Request, settings *Settings) (reply []byte, pending server.Pending) {
	defer settings.Observe.Recover(func() { reply = r.startOver(dst, request, settings) })
	reply, pending = r.answer(dst, request, settings)
	if settings.Replies != nil && pending == nil {
		settings.Replies.Record(r.writer.describe(r.arrival(request)))
	}
	r.query.request.Policy = nil // or an idle reader would keep the lists that a reload has replaced
	return reply, pending
}

func (r *responder) answer(dst []byte, request *server.Request, settings *Settings) ([]byte, server.Pending) {
	q := &r.query
	rcode, cause := q.read(&r.message, request, settings)
	rules, allowed := settings.Policy.For(&q.request.Client)
	if allowed && settings.ID != "" {
		if _, asked := r.message.EDNS.Options.Get(dns.EDNS0NSID); asked {
			q.nsid = settings.ID
		}
	}
	if q.header.Opcode == dns.OpcodeNotify && rcode == dns.RcodeNotImplemented && settings.Notify != nil {
		return r.notified(dst, request, settings, allowed), nil
	}
	if rcode == dns.RcodeSuccess && !allowed {
		rcode, cause = dns.RcodeRefused, errProhibited
	}
	if rcode != dns.RcodeSuccess || q.question.Name == "" {
		return r.reject(dst, rcode, q.source.brief(cause, len(request.Packet), allowed), request.Received), nil
	}
	q.request.Policy, q.request.MemoRoom = rules, &r.memo
	answers := r.room(len(q.request.Types))
	if q.source.account.Spent(request.Received) { // before the cache, so that a flood starts no lookup
		answers[0].Reset(q.question.Type)
		return r.writer.limit(dst, q, &answers[0]), nil
	}
	if q.identity {
		identify(q, settings.ID, answers)
		return r.writer.send(dst, q, answers, request.Received), nil
	}
	hit := settings.Resolver.Cached(request.Received, &q.request, answers)
	if !hit && q.merging {
		hit = r.cachedTruncation(dst, request.Received, settings, answers)
	}
	if hit {
		return r.writer.send(dst, q, answers, request.Received), nil
	}
	if request.Stopping {
		return r.reject(dst, dns.RcodeRefused, errStopping, request.Received), nil
	}
	host := request.Host()
	if cause := r.waiting.enter(host, settings.Exempt.Contains(request.Client.Addr()), settings); cause.Reason != ede.None {
		return r.reject(dst, dns.RcodeServerFailure, cause, request.Received), nil
	}
	return nil, r.postpone(settings, q, host, r.arrival(request))
}

// cachedTruncation follows a miss. It reports whether the primary answer is cached and does not fit,
// in which case the extra types must not be looked up (RFC 10029 §3.4), and leaves the answers ready to send.
func (r *responder) cachedTruncation(dst []byte, now time.Time, settings *Settings, answers []engine.Answer) bool {
	q, primary := &r.query, &answers[0]
	if len(primary.Answer)+len(primary.Authority) == 0 {
		return false
	}
	types := q.request.Types
	q.request.Types = types[:1]
	cached := settings.Resolver.Cached(now, &q.request, answers[:1])
	q.request.Types = types
	if !cached {
		return false
	}
	for i := 1; i < len(types); i++ {
		answers[i].Reset(types[i])
		answers[i].Late = true
	}
	return r.writer.truncates(dst, q, primary)
}

// reject replies with no records.
func (r *responder) reject(dst []byte, rcode int, cause ede.Error, now time.Time) []byte {
	answers := r.room(1)
	answers[0].Refuse(rcode, cause)
	return r.writer.send(dst, &r.query, answers, now)
}

func (r *responder) room(types int) []engine.Answer {
	for len(r.answers) < types {
		r.answers = append(r.answers, engine.Answer{})
	}
	return r.answers[:types]
}

func (r *responder) arrival(request *server.Request) Arrival {
	return Arrival{Client: request.Client.Addr(), Transport: request.Transport, Received: request.Received, Lane: r.lane}
}

// startOver fails a query after a panic, trusting none of the responder's memory.
// If it is the reading of the query that panics, there is no reply.
func (r *responder) startOver(dst []byte, request *server.Request, settings *Settings) []byte {
	defer settings.Observe.Recover(nil)
	*r = responder{Handler: r.Handler, lane: r.lane}
	_, _ = r.query.read(&r.message, request, settings)
	return failAfterPanic(dst, &r.query, settings, r.arrival(request))
}

func failAfterPanic(dst []byte, q *query, settings *Settings, from Arrival) []byte {
	q.zoneVersion = false // which would ask local data again
	answers := []engine.Answer{{Rcode: dns.RcodeServerFailure, Cause: observe.ErrPanic}}
	return new(writer).sendLate(dst, q, answers, settings, from)
}
