package simulation

import (
	"errors"
	"net/netip"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/mqtype"
)

// A client that is put off with stale data goes on asking for clientPatience, at most once in each clientPause.
const clientPatience, clientPause = 12 * time.Second, 500 * time.Millisecond

var clientAddr = netip.MustParseAddrPort("127.0.0.1:1053")

// A question is a name with its primary type and any extra ones.
type question struct {
	name  string
	types []uint16
	do    bool
}

func (q question) String() string {
	text := q.name + " " + dns.TypeToString[q.types[0]]
	for _, qtype := range q.types[1:] {
		text += " +" + dns.TypeToString[qtype]
	}
	if q.do {
		text += " do"
	}
	return text
}

// message sets AD where it does not set DO, so that every reply shows whether it is secure.
func (q question) message() (*dns.Msg, error) {
	m := &dns.Msg{Question: []dns.Question{{Name: q.name, Qtype: q.types[0], Qclass: dns.ClassINET}}}
	m.RecursionDesired, m.AuthenticatedData = true, !q.do
	m.SetEdns0(wire.SafeUDPSize, q.do)
	if len(q.types) == 1 {
		return m, nil
	}
	return m, mqtype.Ask(m, q.types[1:]...)
}

// A visit is a client that comes with a question.
type visit struct {
	question
	at time.Duration
}

// visit plays one client. Stale data hides how long a lookup that is under way
// takes, so the client then asks again until it sees the end of that.
func (r *run) visit(v visit) {
	for elapsed()-v.at < clientPatience {
		p := r.process.Load()
		if p == nil {
			return
		}
		q := &query{question: v.question, since: v.at, asked: elapsed()}
		r.addQuery(q)
		if err := r.ask(p.Handler(), q); err != nil {
			q.reply = nil
			r.mishap("a malformed reply", v.String()+": "+err.Error())
		}
		q.replied = elapsed()
		busy := q.waited() || r.inFlight.Load() > 0
		if !q.stale() || !busy {
			return
		}
		sleepUntil(q.asked + clientPause)
	}
}

// ask fills in the reply, over TCP if it is too large for UDP.
func (r *run) ask(handler server.Handler, q *query) error {
	message := must(q.message())
	for _, via := range []server.Transport{server.UDP, server.TCP} {
		request := server.Request{Packet: must(message.Pack()), Client: clientAddr, Transport: via, Received: r.now()}
		packet, pending := handler.NewResponder().Respond(nil, request)
		if pending != nil {
			packet = pending(nil)
		}
		if packet == nil {
			q.reply = nil
			return nil
		}
		q.reply, q.size = new(dns.Msg), len(packet)
		if err := q.reply.Unpack(packet); err != nil {
			return err
		}
		if !q.reply.Truncated {
			break
		}
	}
	if len(q.types) == 1 {
		return nil
	}
	var err error
	q.listed, err = mqtype.Answered(message, q.reply)
	if errors.Is(err, mqtype.ErrUnsupported) && !conclusive(q.reply) {
		return nil
	}
	return err
}
