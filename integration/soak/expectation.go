package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/mqtype"
)

// cachedNames are few, so that each is used many times while a small cache turns over once.
const cachedNames = 16

var (
	cachedTypes = []string{"A 198.51.100.%d", "AAAA 2001:db8::%d", `TXT "host %d"`}
	largeText   = "TXT" + strings.Repeat(` "`+strings.Repeat("x", 240)+`"`, 4)
)

const floodAddress, mortalAddress = "A 203.0.113.1", "A 203.0.113.2"

func floodZone() string { return "*.large " + largeText + "\n*.small " + floodAddress }

// mortalZone holds the cached names, so only the cache can answer for them in an outage.
func mortalZone() string {
	text := "*.any " + mortalAddress + "\n"
	for i := range cachedNames {
		for _, format := range cachedTypes {
			text += fmt.Sprintf("host%d 86400 "+format+"\n", i, i+1)
		}
	}
	return text
}

// An expectation is a query and its only right answer.
type expectation struct {
	name string
	// answers has a record for each type to ask for, without its owner. None means NXDOMAIN.
	answers []string
	secure  bool
}

// cachedName asks for a number of types, starting from a random one.
func cachedName(i, types int) expectation {
	e := expectation{name: fmt.Sprintf("host%d.mortal.", i), secure: true}
	for _, k := range rand.Perm(len(cachedTypes))[:types] {
		e.answers = append(e.answers, fmt.Sprintf(cachedTypes[k], i+1))
	}
	return e
}

func floodName() expectation {
	label := fmt.Sprintf("%016x", rand.Uint64())
	switch rand.IntN(3) {
	case 0:
		return expectation{name: label + ".large.flood.", answers: []string{largeText}}
	case 1:
		return expectation{name: label + ".small.flood.", answers: []string{floodAddress}}
	}
	return expectation{name: label + ".flood."}
}

func mortalName() expectation {
	return expectation{name: fmt.Sprintf("%016x.any.mortal.", rand.Uint64()), answers: []string{mortalAddress}, secure: true}
}

func typeOf(answer string) uint16 {
	name, _, _ := strings.Cut(answer, " ")
	return dns.StringToType[name]
}

func (e expectation) query() (*dns.Msg, error) {
	query := new(dns.Msg).SetQuestion(e.name, dns.TypeA).SetEdns0(1232, false)
	query.AuthenticatedData = true
	var extras []uint16
	for i, answer := range e.answers {
		if i == 0 {
			query.Question[0].Qtype = typeOf(answer)
		} else {
			extras = append(extras, typeOf(answer))
		}
	}
	if extras == nil {
		return query, nil
	}
	return query, mqtype.Ask(query, extras...)
}

// check reports whether a reply answers every type. A failure or a type left out is no answer,
// and anything else that differs is an error.
func (e expectation) check(query, reply *dns.Msg) (complete bool, err error) {
	if reply.Rcode == dns.RcodeServerFailure && len(reply.Answer) == 0 {
		return false, nil
	}
	types := []uint16{query.Question[0].Qtype}
	if len(e.answers) > 1 {
		listed, err := mqtype.Answered(query, reply)
		if err != nil {
			return false, fmt.Errorf("%w:\n%v", err, reply)
		}
		types = append(types, listed...)
	}
	var got, want []string
	for _, rr := range reply.Answer {
		h := rr.Header()
		got = append(got, fmt.Sprintf("%s %v %s", h.Name, dns.Type(h.Rrtype), strings.TrimPrefix(rr.String(), h.String())))
	}
	rcode := dns.RcodeNameError
	for _, answer := range e.answers {
		rcode = dns.RcodeSuccess
		if slices.Contains(types, typeOf(answer)) {
			want = append(want, e.name+" "+answer)
		}
	}
	if reply.Rcode != rcode || reply.AuthenticatedData != e.secure || !slices.Equal(reply.Question, query.Question) || !slices.Equal(got, want) {
		return false, fmt.Errorf("want %s, AD=%t and %q for %s, got:\n%v", dns.RcodeToString[rcode], e.secure, want, e.name, reply)
	}
	return len(want) == len(e.answers), nil
}
