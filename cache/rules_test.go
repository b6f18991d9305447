package cache

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine"
)

func TestRankingAndSpanning(t *testing.T) {
	const (
		a, aaaa                = dns.TypeA, dns.TypeAAAA
		glue, cached, answered = engine.Incidental, engine.NonAuthoritative, engine.Authoritative
	)
	type put struct {
		qtype  uint16
		kind   engine.Kind
		rank   engine.Rank
		status engine.Status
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
		{name: "validated data outranks all", old: put{a, engine.Data, cached, engine.Secure}, new: put{qtype: a, rank: answered}, ask: a, want: "old"},
		{name: "bogus data hides nothing", old: put{qtype: a, rank: cached}, new: put{a, engine.Data, answered, engine.Bogus}, ask: a, want: "old"},
		{name: "nor does a failure", old: put{qtype: a, rank: cached}, new: put{qtype: a, kind: engine.Failure}, ask: a, want: "old"},
		{name: "data ends a failure", old: put{qtype: a, kind: engine.Failure}, new: put{qtype: a, rank: cached}, ask: a, want: "new"},
		{name: "an alias spans types", new: put{qtype: a, kind: engine.Alias, rank: cached}, ask: aaaa, want: "new"},
		{name: "but not DS", new: put{qtype: a, kind: engine.Alias, rank: cached}, ask: dns.TypeDS},
		{name: "RFC 2308 §5: a secure name error spans types", new: put{a, engine.NameError, cached, engine.Secure}, ask: aaaa, want: "new"},
		{name: "RFC 4074 §4.2: an insecure one does not", new: put{dns.TypeTXT, engine.NameError, answered, engine.Insecure}, ask: a},
		{name: "nor one that is unchecked", new: put{qtype: a, kind: engine.NameError, rank: answered}, ask: aaaa},
		{name: "NODATA does not", new: put{qtype: a, kind: engine.NoData, rank: cached}, ask: aaaa},
		{name: "secure data ends a name error", old: put{aaaa, engine.NameError, cached, engine.Secure}, new: put{a, engine.Data, cached, engine.Secure}, ask: dns.TypeMX},
		{name: "one alias replaces another", old: put{qtype: a, kind: engine.Alias, rank: cached}, new: put{qtype: aaaa, kind: engine.Alias, rank: cached}, ask: a, want: "new"},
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
	link.Rank = engine.Incidental
	c.store.Put(epoch, link)
	if got := c.Records(epoch, "www.example", dns.TypeA); got != nil || lookup(c.store, epoch, www, dns.TypeA) != "addr" {
		t.Errorf("glue must be kept for lookups alone; got %v", got)
	}
}

func TestAudiences(t *testing.T) {
	put := func(c *store, text string, change func(*engine.Link)) {
		link := data(www, dns.TypeA, text)
		change(link)
		c.Put(epoch, link)
	}
	c := newStore(1 << 20)
	put(c, "unchecked", func(*engine.Link) {})
	put(c, "bogus", func(l *engine.Link) { l.Status = engine.Bogus })
	for to, want := range map[engine.Audience]string{engine.ForIteration: "unchecked", engine.ForClients: "unchecked", engine.ForValidatedClients: "bogus"} {
		var link engine.Link
		if !read(c, epoch, engine.Key{Name: www, Type: dns.TypeA, Audience: to}, &link) || link.Answer[0].Data.First() != want {
			t.Errorf("audience %d got %+v, want the %s link", to, link, want)
		}
	}

	c = newStore(1 << 20)
	put(c, "cd", func(l *engine.Link) { l.CheckingDisabled = true })
	for to := range engine.ForCheckingDisabled + 1 {
		if got := read(c, epoch, engine.Key{Name: www, Type: dns.TypeA, Audience: to}, new(engine.Link)); got != (to == engine.ForCheckingDisabled) {
			t.Errorf("audience %d finds what was fetched with CD: %v", to, got)
		}
	}
	for _, link := range c.All() {
		t.Errorf("%+v would be saved, and loaded for everyone", link)
	}
}
