package mqtype

import (
	"errors"
	"slices"
	"testing"

	"github.com/miekg/dns"
)

func asking(t *testing.T, types ...uint16) *dns.Msg {
	t.Helper()
	query := new(dns.Msg).SetQuestion("www.example.", a)
	if err := Ask(query, types...); err != nil {
		t.Fatal(err)
	}
	return query
}

func TestSection32InvalidQueriesAreNotMade(t *testing.T) {
	for name, c := range map[string]struct {
		query *dns.Msg
		types []uint16
	}{
		"no question": {new(dns.Msg), []uint16{aaaa}},
		"no types":    {new(dns.Msg).SetQuestion("example.", a), nil},
		"meta type":   {new(dns.Msg).SetQuestion("example.", a), []uint16{dns.TypeANY}},
		"NOTIFY":      {new(dns.Msg).SetNotify("example."), []uint16{aaaa}},
		"second Ask":  {asking(t, aaaa), []uint16{https}},
	} {
		before := c.query.String()
		if err := Ask(c.query, c.types...); err == nil || c.query.String() != before {
			t.Errorf("%s: got %v and\n%v", name, err, c.query)
		}
	}
}

func TestSection32AskKeepsTheOPTRecord(t *testing.T) {
	query := new(dns.Msg).SetQuestion("example.", a).SetEdns0(4096, true)
	if err := Ask(query, aaaa); err != nil || len(query.Extra) != 1 || !query.IsEdns0().Do() {
		t.Errorf("got %v and\n%v", err, query)
	}
}

func TestSection35Answered(t *testing.T) {
	for name, c := range map[string]struct {
		reply string
		code  uint16
		want  []uint16
		err   error
	}{
		"listed":          {"an www A 192.0.2.1", OptionResponse, []uint16{aaaa}, nil},
		"echoed":          {"an www A 192.0.2.1", OptionQuery, nil, ErrUnsupported},
		"truncated":       {"tc", OptionResponse, nil, nil},
		"two aliases":     {"an www CNAME x; an x A 192.0.2.1; an WWW CNAME y", OptionResponse, nil, errAmbiguous},
		"two DNAMEs":      {"an @ DNAME x.; an @ DNAME y.", OptionResponse, nil, errAmbiguous},
		"alias and data":  {"an www A 192.0.2.1; an www CNAME y", OptionResponse, nil, errAmbiguous},
		"one alias twice": {"an www CNAME x; an www CNAME X; an www NSEC z CNAME", OptionResponse, []uint16{aaaa}, nil},
		"referral":        {"ns www NS ns", OptionResponse, nil, nil},
	} {
		query := asking(t, aaaa, https)
		reply := scripted(t, query, c.reply)
		ensureOPT(reply, false).Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: c.code, Data: list(aaaa)}}
		if got, err := Answered(query, reply); !slices.Equal(got, c.want) || !errors.Is(err, c.err) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	if _, err := Answered(new(dns.Msg), new(dns.Msg)); !errors.Is(err, errNotAsked) {
		t.Errorf("a query without the option: got %v", err)
	}
}
