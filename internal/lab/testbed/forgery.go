package testbed

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// signatures replaces each signature over the given types. Change also gets the RRset that is signed.
func signatures(types []uint16, change func(sig *dns.RRSIG, set []dns.RR) []dns.RR) Fault {
	return Rewrite(func(m *dns.Msg) {
		for _, section := range [...]*[]dns.RR{&m.Answer, &m.Ns} {
			var records []dns.RR
			for _, rr := range *section {
				if sig, ok := rr.(*dns.RRSIG); ok && slices.Contains(types, sig.TypeCovered) {
					records = append(records, change(sig, slices.DeleteFunc(slices.Clone(*section), func(rr dns.RR) bool {
						return rr.Header().Rrtype != sig.TypeCovered || rr.Header().Name != sig.Hdr.Name
					}))...)
				} else {
					records = append(records, rr)
				}
			}
			*section = records
		}
	})
}

// Unsign takes out the signatures over the given types.
func Unsign(types ...uint16) Fault {
	return signatures(types, func(*dns.RRSIG, []dns.RR) []dns.RR { return nil })
}

// Withhold takes out the records of the given types, with their signatures.
func Withhold(types ...uint16) Fault { return All(Unsign(types...), Remove(types...)) }

// Corrupt spoils the signatures over the given types.
func Corrupt(types ...uint16) Fault {
	return signatures(types, func(sig *dns.RRSIG, _ []dns.RR) []dns.RR {
		sig.Inception--
		return []dns.RR{sig}
	})
}

// Flood puts n spoilt signatures before each one over the given types.
func Flood(n int, types ...uint16) Fault {
	return signatures(types, func(sig *dns.RRSIG, _ []dns.RR) (flood []dns.RR) {
		for i := n; i >= 0; i-- {
			spoilt := *sig
			spoilt.Inception -= uint32(i)
			flood = append(flood, &spoilt)
		}
		return flood
	})
}

// Resign signs the sets of the given types anew, for a period that is counted from now.
func Resign(key hierarchy.Key, from, until time.Duration, types ...uint16) Fault {
	return func(t *Turn) {
		signatures(types, func(_ *dns.RRSIG, set []dns.RR) []dns.RR {
			sig, err := key.SignFor(from, until, set...)
			t.check(err)
			return []dns.RR{sig}
		})(t)
	}
}

// AddSigned is Add for one RRset, with a signature by a key.
func AddSigned(section wire.Section, key hierarchy.Key, text string) Fault {
	return func(t *Turn) {
		set, err := hierarchy.Records(text, wire.Root)
		t.check(err)
		sig, err := key.Sign(set...)
		t.check(err)
		Add(section, text+"\n"+sig.String())(t)
	}
}

// Rename gives the records of one owner to another, signatures included.
func Rename(from, to string) Fault {
	return Rewrite(func(m *dns.Msg) {
		for _, rr := range slices.Concat(m.Answer, m.Ns) {
			if rr.Header().Name == from {
				rr.Header().Name = to
			}
		}
	})
}

// Replay passes off the honest reply to another question as the one to this. It undoes earlier faults.
func Replay(name string, qtype uint16) Fault {
	return func(t *Turn) {
		other := *t
		query := t.Query.Copy()
		query.Question[0].Name, query.Question[0].Qtype = name, qtype
		var err error
		other.Packet, err = query.Pack()
		t.check(err)
		Ordinary(&other)
		t.Replies = other.Replies
		Rewrite(func(m *dns.Msg) { m.Question = t.Query.Question })(t)
	}
}
