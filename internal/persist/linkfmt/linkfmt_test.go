package linkfmt

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/sys/private"
)

var epoch = time.Unix(1_800_000_000, 0)

const (
	address = "www.example. 300 A 192.0.2.1"
	dname   = "example. 300 DNAME example.net."
	soa     = "example. 300 SOA ns.example. hostmaster.example. 1 2 3 4 300"
)

func sets(records ...string) []wire.RRset {
	var group wire.Grouper
	for _, text := range records {
		rr, err := dns.NewRR(text)
		if err == nil {
			err = group.AddRR(rr)
		}
		if err != nil {
			panic(err)
		}
	}
	return group.RRsets()
}

func www(kind engine.Kind, answer, authority []wire.RRset) engine.Link {
	return engine.Link{
		Name: wire.MustName("www.example"), Zone: wire.MustName("example"), Type: dns.TypeA,
		Kind: kind, TTL: 300, Lifetime: 600, Answer: answer, Authority: authority,
	}
}

func samples() []engine.Link {
	links := []engine.Link{
		www(engine.Data, sets(address, "www.example. 300 RRSIG A 13 2 300 20300101000000 20200101000000 1 example. c2ln"), nil),
		www(engine.Alias, sets("www.example. 300 CNAME Other.Example."), nil),
		www(engine.Alias, sets(dname, "www.example. 300 CNAME www.example.net."), nil),
		www(engine.TooLong, sets(dname), nil),
		www(engine.NoData, nil, sets(soa, "www.example. 300 NSEC z.example. NS")),
		www(engine.NameError, nil, sets(soa)),
	}
	links[0].Rank, links[0].Status = engine.Authoritative, engine.Secure
	links[4].Type, links[4].Delegation = dns.TypeDS, true
	links[5].Rank, links[5].Status, links[5].Cause = engine.NonAuthoritative, engine.Insecure, ede.Iterations.Errorf("too many")
	return links
}

func TestLinksComeBackWholeOrNotAtAll(t *testing.T) {
	for _, want := range samples() {
		data := Append([]byte("before"), epoch, &want)[len("before"):]
		if stored, got, err := Parse(data); err != nil || !stored.Equal(epoch) || !reflect.DeepEqual(got, want) {
			t.Errorf("got %v at %v, %v; want %v", got, stored, err, want)
		}
		for length := range data {
			if _, _, err := Parse(data[:length]); err == nil {
				t.Errorf("%v: took %d of %d octets", want, length, len(data))
			}
		}
		if _, _, err := Parse(append(data, 0)); err == nil {
			t.Errorf("%v: took an extra octet", want)
		}
	}
}

func TestUnsoundLinksAreRefused(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(*engine.Link)
		want  string
	}{
		"failure":            {func(l *engine.Link) { l.Kind = engine.Failure }, "unknown kind"},
		"bogus":              {func(l *engine.Link) { l.Status = engine.Bogus }, "unknown status"},
		"no name":            {func(l *engine.Link) { l.Name = "" }, "malformed name"},
		"upper case":         {func(l *engine.Link) { l.Name = "\x03WWW\x07example\x00" }, "malformed name"},
		"another zone":       {func(l *engine.Link) { l.Zone = wire.MustName("ample") }, "outside its zone"},
		"TTL over a day":     {func(l *engine.Link) { l.Lifetime = engine.MaxTTL + 1 }, "TTL"},
		"denial over 1 h":    {func(l *engine.Link) { l.Kind, l.Answer, l.TTL = engine.NoData, nil, 3601 }, "TTL"},
		"control character":  {func(l *engine.Link) { l.Cause.Text = "\x1b[2J" }, "printable"},
		"short address":      {func(l *engine.Link) { l.Answer[0].Data = wire.NewRecords("abc") }, "malformed records"},
		"overrun":            {func(l *engine.Link) { l.Answer[0].Data = "\x00\x04abc" }, "malformed records"},
		"empty set":          {func(l *engine.Link) { l.Answer[0].Data = "" }, "malformed records"},
		"no signer":          {func(l *engine.Link) { l.Answer[0].Sigs = wire.NewRecords("123456789012345678") }, "malformed records"},
		"no data":            {func(l *engine.Link) { l.Answer = nil }, "answer"},
		"another type":       {func(l *engine.Link) { l.Type = dns.TypeDNSKEY }, "answer"},
		"another owner":      {func(l *engine.Link) { l.Answer[0].Name = l.Zone }, "answer"},
		"alias of no CNAME":  {func(l *engine.Link) { l.Kind = engine.Alias }, "answer"},
		"denial with data":   {func(l *engine.Link) { l.Kind = engine.NameError }, "answer"},
		"address as a proof": {func(l *engine.Link) { l.Authority = l.Answer }, "authority"},
	} {
		link := www(engine.Data, sets(address), nil)
		c.spoil(&link)
		if _, _, err := Parse(Append(nil, epoch, &link)); err == nil || !strings.Contains(err.Error(), c.want) || Check(&link) == nil {
			t.Errorf("%s: Parse says %v and Check %v, want %q", name, err, Check(&link), c.want)
		}
	}
}

func TestAnotherVersionIsNamed(t *testing.T) {
	if _, _, err := Parse([]byte{2}); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("got %v", err)
	}
}

// FuzzParse does with each accepted link what the cache, the validator and the reply writer do.
func FuzzParse(f *testing.F) {
	for _, link := range samples() {
		f.Add(Append(nil, epoch, &link))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		stored, link, err := Parse(data)
		if err != nil {
			return
		}
		if _, again, err := Parse(Append(nil, stored, &link)); err != nil || !reflect.DeepEqual(again, link) {
			t.Fatalf("%v came back as %v, %v", link, again, err)
		}
		c := cache.New(1 << 20)
		private.Of(c).Put(stored, &link)
		private.Of(c).Get(stored, engine.Key{Name: link.Name, Type: link.Type}, engine.Room{})
		link.Next(dns.TypeA)
		var w wire.Writer
		w.Start(nil)
		for _, set := range slices.Concat(link.Answer, link.Authority) {
			w.RRset(wire.AnswerSection, &set, true)
			set.Canonical()
			set.Expanded()
			if set.Type == dns.TypeSOA {
				_ = set.Serial()
			}
		}
		if packet := w.Finish(wire.Header{}, wire.EDNS{}); len(packet) <= wire.MaxSize {
			if err := new(wire.Message).Parse(packet); err != nil {
				t.Fatalf("%v makes a bad reply: %v", link, err)
			}
		}
	})
}
