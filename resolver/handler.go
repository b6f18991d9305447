package resolver

import (
	"context"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// Handler returns a recursive server's handler, which a validating resolver may sit behind.
// Denials have their SOA, DO brings signatures and proofs, CD brings bogus data too, and
// a query without RD is answered from the cache or refused. Failures carry an Extended
// DNS Error. Replies over UDP take at most 1232 octets, so serve TCP as well.
// Wrap it in an [mqtype.Handler] to answer several types at once.
//
// It has NO ACCESS CONTROL and no rate limit. Anyone who can reach it can use it, and can
// aim its replies at others. Listen on loopback, or wrap it in a check of RemoteAddr.
//
// Records that miekg/dns would not write back byte for byte reach the
// [dns.ResponseWriter] as [dns.RFC3597], so that their signatures hold.
func (r *Resolver) Handler() dns.Handler { return dns.HandlerFunc(r.core.serveDNS) }

func (r *core) serveDNS(w dns.ResponseWriter, query *dns.Msg) {
	if query.Response {
		return // a reply to it could start a loop
	}
	var answer engine.Answer
	if rcode, cause := servable(query); rcode == dns.RcodeSuccess {
		answer = r.answerQuery(query)
	} else {
		answer.Refuse(rcode, cause)
	}
	reply := replyTo(query, &answer)
	fitReply(reply, roomFor(w, query))
	_ = w.WriteMsg(reply) // a handler has nobody to tell
}

// servable returns the RCODE and the cause with which a query is turned away, or success.
func servable(query *dns.Msg) (int, ede.Error) {
	opts := 0
	for _, rr := range query.Extra {
		if rr.Header().Rrtype == dns.TypeOPT {
			opts++
		}
	}
	switch opt := query.IsEdns0(); {
	case opts > 1 || (opt != nil && opt.Hdr.Name != "."): // RFC 6891 §6.1.1
		return dns.RcodeFormatError, ede.Malformed.Errorf("there may be one OPT record, at the root")
	case opt != nil && opt.Version() != 0: // RFC 6891 §6.1.3
		return dns.RcodeBadVers, ede.Error{}
	case query.Opcode != dns.OpcodeQuery:
		return dns.RcodeNotImplemented, engine.ErrOpcode
	case len(query.Question) != 1: // RFC 9619
		return dns.RcodeFormatError, ede.Malformed.Errorf("there must be one question")
	case query.IsTsig() != nil:
		return dns.RcodeRefused, engine.ErrTSIG
	}
	return engine.Servable(query.Question[0].Qclass, query.Question[0].Qtype)
}

// answerQuery resolves a query that is servable.
func (r *core) answerQuery(query *dns.Msg) engine.Answer {
	name, err := wire.ParseName(query.Question[0].Name)
	if err != nil {
		return engine.Answer{Rcode: dns.RcodeFormatError, Cause: ede.Malformed.Errorf("%v", err)}
	}
	req := engine.Request{Name: name, Types: []uint16{query.Question[0].Qtype}, Wait: engine.WaitForAll}
	if query.RecursionDesired {
		req.Flags |= wire.RD
	}
	if query.CheckingDisabled {
		req.Flags |= wire.CD
	}
	answers := make([]engine.Answer, 1)
	complete := r.Cached(r.now(), &req, answers) // always so without RD
	if !complete {
		answers = r.Fill(context.Background(), req)
	}
	return answers[0]
}

// roomFor returns the most that the reply to a query may take (RFC 6891 §6.2.3).
func roomFor(w dns.ResponseWriter, query *dns.Msg) int {
	switch opt := query.IsEdns0(); {
	case !strings.HasPrefix(w.LocalAddr().Network(), "udp"):
		return wire.MaxSize
	case opt == nil:
		return wire.MinUDPSize
	default:
		return max(min(int(opt.UDPSize()), wire.SafeUDPSize), wire.MinUDPSize)
	}
}
