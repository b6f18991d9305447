package zone

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

func TestFind(t *testing.T) {
	set, err := NewSet(append(SpecialUse(),
		mustParse(t, "example", exampleZone), mustParse(t, "child.example", soa), mustParse(t, "1.10.in-addr.arpa", soa))...)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []answerCase{
		{"closest zone", "a.child.example A", "child.example."},
		{"whole labels only", "badexample A", ""},
		{"the root", ". NS", ""},
		{"DS at the parent", "child.example DS", "example."},
		{"RFC 4035 §3.1.4.1: no parent", "example DS", "example."},
		{"a zone above that does not delegate", "1.10.in-addr.arpa DS", "1.10.in-addr.arpa."},
		{"RFC 8375 §4", "home.arpa DS", ""},
		{"DS below a built-in apex", "a.home.arpa DS", "home.arpa."},
		{"RFC 7686 §2: never leaked", "onion DS", "onion."},
		{"RFC 6303 §4.1", "1.0.31.172.in-addr.arpa PTR", "31.172.in-addr.arpa."},
		{"past 172.16/12", "1.0.32.172.in-addr.arpa PTR", ""},
		{"RFC 7793", "1.0.127.100.in-addr.arpa PTR", "127.100.in-addr.arpa."},
		{"past 100.64/10", "1.0.128.100.in-addr.arpa PTR", ""},
	} {
		got := ""
		if z := set.Find(question(c.ask)); z != nil {
			got = z.Origin().String()
		}
		if got != c.want {
			t.Errorf("%s: %s: got %q, want %q", c.rule, c.ask, got, c.want)
		}
	}
}

func TestTheRootZoneEnclosesEverything(t *testing.T) {
	root := mustParse(t, ".", soa)
	set, _ := NewSet(root)
	if set.Find(question("a.b A")) != root || set.Find(question(". DS")) != root {
		t.Error("the root zone was not found")
	}
	if _, err := NewSet(root, root); err == nil {
		t.Error("a repeated origin was accepted")
	}
}

func TestLocalhost(t *testing.T) {
	set, _ := NewSet(SpecialUse()...)
	v4, _ := dns.ReverseAddr("127.0.0.1")
	v6, _ := dns.ReverseAddr("::1")
	for text, want := range map[string]string{
		"localhost A": "127.0.0.1", "a.b.localhost AAAA": "::1", v4 + " PTR": "localhost.", v6 + " PTR": "localhost.",
	} {
		name, qtype := question(text)
		a := engine.Answer{Type: qtype}
		set.Find(name, qtype).Answer(name, &a)
		if rrs := wire.ToRRs(a.Answer, false); len(rrs) != 1 || dns.Field(rrs[0], 1) != want {
			t.Errorf("%s: got %v, want %s", text, rrs, want)
		}
	}
}

func BenchmarkFindNothing(b *testing.B) {
	set, _ := NewSet(SpecialUse()...)
	name, qtype := question("www.example.com A")
	for b.Loop() {
		set.Find(name, qtype)
	}
}
