package resolver_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/mqtype"
)

// Of the names that a random zone may hold, "ent" and "wild" are empty non-terminals.
var (
	randomOrigins = []string{"example.", "child.example.", "other."}
	randomServers = []string{tb.Example, "192.0.2.3", "192.0.2.4"}
	randomOwners  = []string{"a", "b", "c", "x.ent", "*.wild"}
	randomLabels  = []string{"", "a.", "a.", "b.", "b.", "c.", "ent.", "x.ent.", "any.wild.", "absent.", "a.moved."}
	randomTypes   = []uint16{
		dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS, dns.TypeTXT, dns.TypeMX, dns.TypeSRV,
		dns.TypeCNAME, dns.TypeNS, dns.TypeSOA, dns.TypeDS, dns.TypeDNSKEY,
	}
)

func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func randomName(r *rand.Rand) string { return oneOf(r, randomLabels...) + oneOf(r, randomOrigins...) }

// randomZones returns a root, two zones below it, and a child of one of those.
func randomZones(r *rand.Rand) []hierarchy.Zone {
	zones := []hierarchy.Zone{{Name: ".", Servers: tb.Root, Signing: oneOf(r, hierarchy.Unsigned, hierarchy.NSEC, hierarchy.NSEC, hierarchy.NSEC)}}
	for i, origin := range randomOrigins {
		text := fmt.Sprintf("moved DNAME %s\n", oneOf(r, randomOrigins...))
		for _, owner := range randomOwners {
			if r.IntN(4) == 0 { // it may dangle, or loop
				text += fmt.Sprintf("%s CNAME %s\n", owner, randomName(r))
			} else {
				text += randomData(r, owner)
			}
		}
		zones = append(zones, hierarchy.Zone{
			Name: origin, Servers: randomServers[i], Text: text + randomData(r, "@"),
			Signing: oneOf(r, hierarchy.Unsigned, hierarchy.NSEC, hierarchy.NSEC3, hierarchy.OptOut),
		})
	}
	return zones
}

func randomData(r *rand.Rand, owner string) string {
	var text strings.Builder
	for _, format := range []string{
		"A 198.51.100.%d", "AAAA 2001:db8::%d", "HTTPS %d . alpn=h2", "MX %d a.example.", "SRV %d 0 443 b.other.",
		"TXT %d" + strings.Repeat("x", r.IntN(120)),
	} {
		for i := range oneOf(r, 0, 0, 1, 1, 2, 5, 10+r.IntN(30)) {
			fmt.Fprintf(&text, "%s %s\n", owner, fmt.Sprintf(format, i+1))
		}
	}
	return text.String()
}

// A behaviour is what a server does with a query that has the option. None lies about its zone.
type behaviour struct {
	name  string
	fault tb.Fault
}

var behaviours = []behaviour{
	{"capable", tb.All()},
	{"ordinary", tb.Ordinary},
	{"echoing", echoOption},
	{"refusing with FORMERR", tb.Rcode(dns.RcodeFormatError)},
	{"refusing with REFUSED", tb.Rcode(dns.RcodeRefused)},
	{"dropping", tb.Drop},
	{"half-answering", answerHalf},
	{"garbling the list", tb.Option(mqtype.OptionResponse, 0, 28, 0)},
	{"garbling the packet", tb.Raw(func(packet []byte) []byte { return packet[:len(packet)-3] })},
}

func optionData(m *dns.Msg, code uint16) []byte {
	if opt := m.IsEdns0(); opt != nil {
		for _, option := range opt.Option {
			if local, ok := option.(*dns.EDNS0_LOCAL); ok && local.Code == code {
				return local.Data
			}
		}
	}
	return nil
}

func echoOption(t *tb.Turn) {
	tb.All(tb.Ordinary, tb.Option(mqtype.OptionQuery, optionData(t.Query, mqtype.OptionQuery)...))(t)
}

// answerHalf lists the first half of the types that it could, and takes the rest out of the answer section.
func answerHalf(t *tb.Turn) {
	var kept []byte
	tb.Rewrite(func(m *dns.Msg) {
		listed, _ := mqtype.Answered(t.Query, m)
		half := len(listed) / 2
		kept = optionData(m, mqtype.OptionResponse)[:2*half]
		m.Answer = slices.DeleteFunc(m.Answer, func(rr dns.RR) bool {
			rrtype := rr.Header().Rrtype
			if sig, ok := rr.(*dns.RRSIG); ok {
				rrtype = sig.TypeCovered
			}
			return rrtype != dns.TypeCNAME && slices.Contains(listed[half:], rrtype)
		})
	})(t)
	tb.Option(mqtype.OptionResponse, kept...)(t)
}
