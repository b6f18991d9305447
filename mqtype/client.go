package mqtype

import (
	"errors"
	"slices"

	"github.com/miekg/dns"
)

// safeUDPSize is offered in an OPT record that this package has to add (RFC 9715).
const safeUDPSize = 1232

var (
	errNotAsked  = errors.New("mqtype: the query asks for no extra types")
	errAmbiguous = errors.New("mqtype: the answers for the types cannot be told apart")
)

// Ask makes a query ask for more types beside that of its question. It adds an
// OPT record if there is none, so call [dns.Msg.SetEdns0] first or not at all.
// If a server would have to reject the result, as after a second Ask, it
// returns an error and leaves the query as it was (RFC 10029 §3.2).
func Ask(query *dns.Msg, types ...uint16) error {
	list := newTypeList(types)
	options := optionsOf(query)
	options.Add(OptionQuery, list)
	if _, err := options.requestedBy(query); err != nil {
		return err
	}
	opt := ensureOPT(query, false)
	opt.Option = append(opt.Option, &dns.EDNS0_LOCAL{Code: OptionQuery, Data: list})
	return nil
}

// Answered returns the extra types of a query that its reply answers
// completely, with records or by their absence. The caller must ask standalone
// for the others (RFC 10029 §3.5).
//
// After [ErrUnsupported] the reply is an ordinary one to the question, though
// a failure may be due to the option. After any other error, as for a reply that
// is [Ambiguous], discard it and ask standalone for every type.
func Answered(query, reply *dns.Msg) ([]uint16, error) {
	asked, err := optionsOf(query).requestedBy(query)
	if err != nil {
		return nil, err
	}
	if len(asked) == 0 {
		return nil, errNotAsked
	}
	primary := query.Question[0].Qtype
	listed, err := optionsOf(reply).Listed(nil, reply.Rcode, primary, asked)
	if err != nil || reply.Truncated || isReferral(reply, query.Question[0].Name, append(asked, primary)...) {
		return nil, err
	}
	if len(listed) > 0 && Ambiguous(reply.Answer) {
		return nil, errAmbiguous
	}
	return listed, nil
}

// Ambiguous reports whether the answer section of a merged reply gives a name two aliases,
// or an alias and data, as a load balancer may that answers each type in its own way.
// Only the order of the records could say which belongs to which type, and that must not
// count (RFC 10029 §3.5). Such a reply completes no type, not even that of the question.
func Ambiguous(answer []dns.RR) bool { return rrsetsOf(answer, false).ambiguous(0) }

func optionsOf(m *dns.Msg) *Options {
	var options Options
	for _, opt := range optRecords(m) {
		for _, option := range opt.Option {
			if local, ok := option.(*dns.EDNS0_LOCAL); ok {
				options.Add(local.Code, local.Data)
			}
		}
	}
	return &options
}

func (o *Options) requestedBy(query *dns.Msg) ([]uint16, error) {
	var primary uint16
	if len(query.Question) > 0 {
		primary = query.Question[0].Qtype
	}
	return o.Requested(nil, query.Opcode, len(query.Question), primary)
}

// optRecords looks in every section, since miekg/dns accepts any number of OPT records anywhere.
func optRecords(m *dns.Msg) []*dns.OPT {
	var opts []*dns.OPT
	for _, rr := range slices.Concat(m.Answer, m.Ns, m.Extra) {
		if opt, ok := rr.(*dns.OPT); ok {
			opts = append(opts, opt)
		}
	}
	return opts
}

// ensureOPT returns the OPT record of m. One that it adds goes first, since a TSIG must stay last.
func ensureOPT(m *dns.Msg, do bool) *dns.OPT {
	if opt := m.IsEdns0(); opt != nil {
		return opt
	}
	opt := new(dns.Msg).SetEdns0(safeUDPSize, do).IsEdns0()
	m.Extra = slices.Insert(m.Extra, 0, dns.RR(opt))
	return opt
}

// isReferral reports whether a reply sends the client elsewhere for the name,
// or for the end of its aliases, with none of the types (RFC 2308 §2.2).
func isReferral(reply *dns.Msg, name string, types ...uint16) bool {
	if reply.Rcode != dns.RcodeSuccess || (reply.Authoritative && len(reply.Answer) == 0) {
		return false
	}
	if hasType(reply.Answer, types...) || hasType(reply.Ns, dns.TypeSOA) {
		return false
	}
	name = aliasTarget(reply.Answer, name)
	return slices.ContainsFunc(reply.Ns, func(rr dns.RR) bool {
		return rr.Header().Rrtype == dns.TypeNS && dns.IsSubDomain(rr.Header().Name, name)
	})
}

// aliasTarget follows the CNAME records from name, in whatever order they stand.
func aliasTarget(answer []dns.RR, name string) string {
	targets := make(map[string]string)
	for _, rr := range answer {
		if alias, ok := rr.(*dns.CNAME); ok {
			targets[dns.CanonicalName(alias.Hdr.Name)] = alias.Target
		}
	}
	for range len(targets) {
		if target, ok := targets[dns.CanonicalName(name)]; ok {
			name = target
		}
	}
	return name
}

func hasType(rrs []dns.RR, types ...uint16) bool {
	return slices.ContainsFunc(rrs, func(rr dns.RR) bool { return slices.Contains(types, rr.Header().Rrtype) })
}
