package testbed

import (
	"bytes"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// All applies faults one after another.
func All(faults ...Fault) Fault {
	return func(t *Turn) {
		for _, fault := range faults {
			fault(t)
		}
	}
}

// When applies faults only if a condition holds.
func When(holds Condition, faults ...Fault) Fault {
	return func(t *Turn) {
		if holds(t) {
			All(faults...)(t)
		}
	}
}

// Preceded sends a copy of the replies first, with faults applied to it.
func Preceded(faults ...Fault) Fault {
	return func(t *Turn) {
		kept := slices.Clone(t.Replies)
		All(faults...)(t)
		t.Replies = append(t.Replies, kept...)
	}
}

// Ordinary answers anew, as a server that has never heard of MQTYPE. It undoes earlier faults.
func Ordinary(t *Turn) { t.answer(hierarchy.Ordinary(t.host)) }

// Drop sends nothing.
func Drop(t *Turn) { t.Replies = nil }

// Delay holds the replies back.
func Delay(d time.Duration) Fault {
	return func(t *Turn) {
		if len(t.Replies) > 0 {
			t.Replies[0].Delay += d
		}
	}
}

// Raw replaces the bytes of each reply. The function may change its argument.
func Raw(change func(packet []byte) []byte) Fault {
	return func(t *Turn) {
		for i, reply := range t.Replies {
			t.Replies[i].Packet = change(bytes.Clone(reply.Packet))
		}
	}
}

// Rewrite changes each reply as a message.
func Rewrite(change func(reply *dns.Msg)) Fault {
	return func(t *Turn) {
		Raw(func(packet []byte) []byte {
			m := &dns.Msg{Compress: true}
			t.check(m.Unpack(packet))
			change(m)
			packet, err := m.Pack()
			t.check(err)
			return packet
		})(t)
	}
}

// Rcode replies with an RCODE and no records or options.
func Rcode(rcode int) Fault {
	return Rewrite(func(m *dns.Msg) {
		opt := m.IsEdns0()
		m.Rcode, m.Answer, m.Ns, m.Extra = rcode, nil, nil, nil
		if opt != nil {
			opt.Option, m.Extra = nil, []dns.RR{opt}
		}
	})
}

// Truncate sets TC and takes out the answer and authority sections.
func Truncate(t *Turn) {
	Rewrite(func(m *dns.Msg) { m.Truncated, m.Answer, m.Ns = true, nil, nil })(t)
}

// Add puts records, in zone-file text with full names, at the end of a section.
func Add(section wire.Section, text string) Fault {
	return func(t *Turn) {
		records, err := hierarchy.Records(text, wire.Root)
		t.check(err)
		Rewrite(func(m *dns.Msg) {
			to := [...]*[]dns.RR{&m.Answer, &m.Ns, &m.Extra}[section]
			*to = append(*to, records...)
		})(t)
	}
}

// Remove takes the records of the given types, which may include OPT, out of every section.
func Remove(types ...uint16) Fault {
	return Rewrite(func(m *dns.Msg) {
		for _, section := range [...]*[]dns.RR{&m.Answer, &m.Ns, &m.Extra} {
			*section = slices.DeleteFunc(*section, func(rr dns.RR) bool { return slices.Contains(types, rr.Header().Rrtype) })
		}
	})
}

// Option puts an EDNS option in replies that have an OPT record, in place of any with its code.
func Option(code uint16, data ...byte) Fault {
	return Rewrite(func(m *dns.Msg) {
		if opt := m.IsEdns0(); opt != nil {
			opt.Option = slices.DeleteFunc(opt.Option, func(o dns.EDNS0) bool { return o.Option() == code })
			opt.Option = append(opt.Option, &dns.EDNS0_LOCAL{Code: code, Data: data})
		}
	})
}
