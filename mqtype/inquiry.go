package mqtype

import (
	"cmp"
	"context"
	"strings"

	"github.com/miekg/dns"
)

// An inquiry is the calls of Next for one query.
type inquiry struct {
	Handler
	query  *dns.Msg
	client client
	calls  map[uint16]*call
}

// gather returns what Next did about the primary type, and the merged reply if there is one.
func (q *inquiry) gather(types []uint16) (*recorder, *dns.Msg) {
	defer q.leaveBehind()
	for _, rrtype := range types {
		if q.Concurrent && Mergeable(Header{}, Header{}, rrtype) {
			q.ask(rrtype)
		}
	}
	primary, qtype := &recorder{client: &q.client}, q.query.Question[0].Qtype
	q.Next.ServeDNS(primary, q.standalone(qtype))
	if primary.reply == nil {
		return primary, nil
	}
	reply := newMergedReply(q.query, primary.reply)
	room, limit := dns.MaxMsgSize, cmp.Or(q.MaxSize, dns.MaxMsgSize)
	if strings.HasPrefix(primary.LocalAddr().Network(), "udp") {
		room, limit = udpSize(q.query), min(limit, udpSize(reply.msg))
	}
	reply.start(qtype, room, limit)
	q.mergeInto(reply, types)
	return primary, reply.finish()
}

// mergeInto takes the types in the order asked, so that the reply does not depend on which was quickest.
func (q *inquiry) mergeInto(reply *mergedReply, types []uint16) {
	ctx := context.Background()
	if q.Wait >= 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, cmp.Or(q.Wait, defaultWait))
		defer cancel()
	}
	for _, rrtype := range types {
		if !reply.canMerge(rrtype) {
			continue
		}
		if !q.Concurrent {
			if ctx.Err() != nil {
				return
			}
			q.ask(rrtype)
		}
		if extra := q.calls[rrtype].await(ctx.Done()); extra != nil {
			reply.add(rrtype, extra)
		}
	}
}

func (q *inquiry) ask(rrtype uint16) {
	q.calls[rrtype] = startCall(q.Next, &q.client, q.standalone(rrtype))
}

func (q *inquiry) standalone(rrtype uint16) *dns.Msg {
	query := q.query.Copy()
	query.Question[0].Qtype = rrtype
	removeOptions(query.IsEdns0())
	return query
}

// leaveBehind cuts the calls that are still running off from the client.
func (q *inquiry) leaveBehind() {
	for _, c := range q.calls {
		if !c.ended() {
			q.client.detach()
			return
		}
	}
}
