package cache

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

func TestRankingAndSpanning(t *testing.T) {
	const (
		a, aaaa                = dns.TypeA, dns.TypeAAAA
		glue, cached, answered = wire.Incidental, wire.NonAuthoritative, wire.Authoritative
	)
	type put struct {
		qtype  uint16
		kind   wire.Kind
		rank   wire.Rank
		status wire.Status
	}
	tests := []struct {
		name     string
		old, new put
		later    int // seconds between the two
		ask      uint16
		want     string
	}{
		{name: "RFC 2181 §5.4.1: a higher rank replaces", old: put{qtype: a, rank: cached}, new: put{qtype: a, rank: answered}, ask: a, want: "new"},
		{name: "an equal rank replaces", old: put{qtype: a, rank: cached}, new: put{qtype: a, rank: cached}, ask: a, want: "new"},
		{name: "a lower rank does not", old: put{qtype: a, rank: answered}, new: put{qtype: a, rank: cached}, ask: a, want: "old"},
		{name: "until the higher expires", old: put{qtype: a, rank: answered}, new: put{qtype: a, rank: cached}, later: 300, ask: a, want: "new"},
		{name: "glue never hides an answer", old: put{qtype: a, rank: cached}, new: put{qtype: a, rank: glue}, ask: a, want: "old"},
		{name: "validated data outranks all", old: put{a, wire.Data, cached, wire.Secure}, new: put{qtype: a, rank: answered}, ask: a, want: "old"},
		{name: "bogus data hides nothing", old: put{qtype: a, rank: cached}, new: put{a, wire.Data, answered, wire.Bogus}, ask: a, want: "old"},
		{name: "nor does a failure", old: put{qtype: a, rank: cached}, new: put{qtype: a, kind: wire.Failure}, ask: a, want: "old"},
		{name: "data ends a failure", old: put{qtype: a, kind: wire.Failure}, new: put{qtype: a, rank: cached}, ask: a, want: "new"},
		{name: "an alias spans types", new: put{qtype: a, kind: wire.Alias, rank: cached}, ask: aaaa, want: "new"},
		{name: "but not DS", new: put{qtype: a, kind: wire.Alias, rank: cached}, ask: dns.TypeDS},
		{name: "RFC 2308 §5: a secure name error spans types", new: put{a, wire.NameError, cached, wire.Secure}, ask: aaaa, want: "new"},
		{name: "RFC 4074 §4.2: an insecure one does not", new: put{dns.TypeTXT, wire.NameError, answered, wire.Insecure}, ask: a},
		{name: "nor one that is unchecked", new: put{qtype: a, kind: wire.NameError, rank: answered}, ask: aaaa},
		{name: "NODATA does not", new: put{qtype: a, kind: wire.NoData, rank: cached}, ask: aaaa},
		{name: "secure data ends a name error", old: put{aaaa, wire.NameError, cached, wire.Secure}, new: put{a, wire.Data, cached, wire.Secure}, ask: dns.TypeMX},
		{name: "one alias replaces another", old: put{qtype: a, kind: wire.Alias, rank: cached}, new: put{qtype: aaaa, kind: wire.Alias, rank: cached}, ask: a, want: "new"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			c := newStore(1 << 20)
			for i, p := range []put{test.old, test.new} {
				if p == (put{}) {
					continue
				}
				link := data(www, p.qtype, []string{"old", "new"}[i])
				link.Kind, link.Rank, link.Status = p.kind, p.rank, p.status
				c.Put(at(i*test.later), link)
			}
			if got := lookup(c, at(test.later), www, test.ask); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestRecordsNeverGivesGlue(t *testing.T) {
	c, link := New(1<<20), data(www, dns.TypeA, "addr")
	link.Rank = wire.Incidental
	private.Of(c).Put(epoch, link)
	if got := c.Records(epoch, "www.example", dns.TypeA); got != nil || lookup(private.Of(c), epoch, www, dns.TypeA) != "addr" {
		t.Errorf("glue must be kept for lookups alone; got %v", got)
	}
}

func TestAudiences(t *testing.T) {
	put := func(c *store, text string, change func(*wire.Link)) {
		link := data(www, dns.TypeA, text)
		change(link)
		c.Put(epoch, link)
	}
	c := newStore(1 << 20)
	put(c, "unchecked", func(*wire.Link) {})
	put(c, "bogus", func(l *wire.Link) { l.Status = wire.Bogus })
	for to, want := range map[wire.Audience]string{wire.ForIteration: "unchecked", wire.ForClients: "unchecked", wire.ForValidatedClients: "bogus"} {
		var link wire.Link
		if !c.Get(epoch, to, www, dns.TypeA, &link) || link.Answer[0].Data.First() != want {
			t.Errorf("audience %d got %+v, want the %s link", to, link, want)
		}
	}

	c = newStore(1 << 20)
	put(c, "cd", func(l *wire.Link) { l.CheckingDisabled = true })
	for to := range wire.ForCheckingDisabled + 1 {
		if got := c.Get(epoch, to, www, dns.TypeA, new(wire.Link)); got != (to == wire.ForCheckingDisabled) {
			t.Errorf("audience %d finds what was fetched with CD: %v", to, got)
		}
	}
	for _, link := range c.All() {
		t.Errorf("%+v would be saved, and loaded for everyone", link)
	}
}
