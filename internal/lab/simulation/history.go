package simulation

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/mqtype"
)

// A history is all that happened in a run. It is read only once that is over.
type history struct {
	queries   []*query    // in order of asking
	exchanges []*exchange // in order of sending
	mishaps   []mishap

	mu      sync.Mutex
	repeats map[sendKey]int
}

// A query is a client's question and what came of it.
type query struct {
	question
	// since is when the client first asked. It is earlier than asked if the client
	// was put off with stale data and is asking again.
	since, asked, replied time.Duration
	reply                 *dns.Msg // nil if there was none
	size                  int      // of the reply
	listed                []uint16 // the extra types that the reply answers
}

// An exchange is a query of the daemon's and what came of it.
type exchange struct {
	sendKey
	tcp, edns   bool
	options     []dns.EDNS0
	repeat      int // how often the host was sent this question before
	sent, ended time.Duration
	heard       bool // a reply came back
	served      bool // the reply was neither an error nor lame
	fate        string
}

type sendKey struct {
	host  *host
	name  string
	qtype uint16
}

// A mishap is a failure that needs no oracle, such as a panic.
type mishap struct {
	at           time.Duration
	kind, detail string
}

func newExchange(h *host, query *dns.Msg, tcp bool) *exchange {
	q := query.Question[0]
	x := &exchange{sendKey: sendKey{h, strings.ToLower(q.Name), q.Qtype}, tcp: tcp, sent: elapsed()}
	if opt := query.IsEdns0(); opt != nil {
		x.edns, x.options = true, opt.Option
	}
	return x
}

func (x *exchange) noteReply(reply *dns.Msg, from *nameserver) {
	x.heard, x.served, x.fate = true, conclusive(reply), dns.RcodeToString[reply.Rcode]
	switch {
	case reply.Truncated:
		x.fate = "truncated"
	case len(reply.Answer) > 0:
		x.fate += " with " + dns.TypeToString[reply.Answer[0].Header().Rrtype]
	case len(ofType(reply.Ns, dns.TypeNS)) > 0:
		x.fate = "referral to " + ofType(reply.Ns, dns.TypeNS)[0].Header().Name
		x.served = !from.suffers(refersUpward)
	}
	for _, kind := range []faultKind{expiredSignatures, strippedSignatures} {
		if from.suffers(kind) {
			x.fate += ", " + kind.String()
		}
	}
}

func (x *exchange) String() string {
	text := fmt.Sprintf("%s %s %s", x.host.addr, x.name, dns.TypeToString[x.qtype])
	for _, option := range x.options {
		switch option.Option() {
		case mqtype.OptionQuery:
			text += " mqtype"
		case dns.EDNS0COOKIE:
			text += " cookie"
		}
	}
	if x.tcp {
		text += " tcp"
	}
	if !x.edns {
		text += " noedns"
	}
	return fmt.Sprintf("%s: %s (%v)", text, x.fate, (x.ended - x.sent).Round(time.Millisecond))
}

func (h *history) addQuery(q *query) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.queries = append(h.queries, q)
}

func (h *history) addExchange(x *exchange) {
	h.mu.Lock()
	defer h.mu.Unlock()
	x.repeat = h.repeats[x.sendKey]
	h.repeats[x.sendKey]++
	h.exchanges = append(h.exchanges, x)
}

func (h *history) mishap(kind, detail string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.mishaps = append(h.mishaps, mishap{elapsed(), kind, detail})
}

// conclusive reports whether a reply speaks of the name, as an error does not.
func conclusive(reply *dns.Msg) bool {
	return reply != nil && (reply.Rcode == dns.RcodeSuccess || reply.Rcode == dns.RcodeNameError)
}

// cause returns the Extended DNS Error of the reply, if there is one.
func (q *query) cause() *dns.EDNS0_EDE {
	if q.reply == nil || q.reply.IsEdns0() == nil {
		return nil
	}
	for _, option := range q.reply.IsEdns0().Option {
		if cause, ok := option.(*dns.EDNS0_EDE); ok {
			return cause
		}
	}
	return nil
}

func (q *query) stale() bool {
	cause := q.cause()
	return cause != nil && (cause.InfoCode == dns.ExtendedErrorCodeStaleAnswer || cause.InfoCode == dns.ExtendedErrorCodeStaleNXDOMAINAnswer)
}

// unmarkable reports whether the reply has no room for an Extended DNS Error, which then goes first (RFC 8914 §3).
func (q *query) unmarkable() bool {
	const bareCode = 6
	return q.size > wire.SafeUDPSize-bareCode && q.size <= wire.SafeUDPSize
}

// waited reports whether the client waited as long as it must before it may get stale data.
func (q *query) waited() bool { return q.replied-q.asked >= staleAfter }

// answered returns the types that the reply speaks for.
func (q *query) answered() []uint16 { return append([]uint16{q.types[0]}, q.listed...) }

// outcome says in a few words how the query ended.
func (q *query) outcome() string {
	if q.reply == nil {
		return "no reply"
	}
	text := dns.RcodeToString[q.reply.Rcode]
	if cause := q.cause(); cause != nil {
		text += fmt.Sprintf(" (EDE %d, %s)", cause.InfoCode, dns.ExtendedErrorCodeToString[cause.InfoCode])
	}
	return text
}
