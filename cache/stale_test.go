package cache

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

func holding(links ...*engine.Link) *store {
	c := newStore(1 << 20)
	for _, link := range links {
		c.Put(epoch, link)
	}
	return c
}

func failing(qtype uint16, ttl uint32) *engine.Link {
	return &engine.Link{Name: www, Zone: wire.Root, Type: qtype, Kind: engine.Failure, TTL: ttl}
}

func TestStale(t *testing.T) {
	a, glue, bogus := data(www, dns.TypeA, "old"), data(www, dns.TypeA, "glue"), data(www, dns.TypeA, "bogus")
	glue.Rank, bogus.Status = engine.Incidental, engine.Bogus
	for name, tc := range map[string]struct {
		cache  *store
		second int
		maxAge time.Duration
		want   bool
	}{
		"fresh data":          {holding(a), 299, time.Minute, false},
		"just expired":        {holding(a), 300, time.Minute, true},
		"nearly too old":      {holding(a), 359, time.Minute, true},
		"too old":             {holding(a), 360, time.Minute, false},
		"no age is allowed":   {holding(a), 300, 0, false},
		"beside a failure":    {holding(a, failing(dns.TypeA, 305)), 310, time.Minute, true},
		"a failure":           {holding(failing(dns.TypeA, 300)), 300, time.Minute, false},
		"glue":                {holding(glue), 300, time.Minute, false},
		"bogus data":          {holding(bogus), 300, time.Minute, false},
		"another type's data": {holding(data(www, dns.TypeMX, "old")), 300, time.Minute, false},
	} {
		link, got := tc.cache.Stale(at(tc.second), tc.maxAge, engine.Key{Name: www, Type: dns.TypeA}, engine.Room{})
		if got != tc.want || got && (link.TTL != 0 || link.Answer[0].Data.First() != "old") {
			t.Errorf("%s: got %v, %+v", name, got, link)
		}
	}
}

func TestLastFailure(t *testing.T) {
	for name, tc := range map[string]struct {
		cache  *store
		second int
		want   uint32
	}{
		"a minute after it expired":     {holding(failing(dns.TypeA, 5)), 65, 5},
		"later":                         {holding(failing(dns.TypeA, 5)), 66, 0},
		"a long one, for as long again": {holding(failing(dns.TypeA, 300)), 600, 300},
		"the latest":                    {holding(failing(dns.TypeA, 5), failing(dns.TypeA, 10)), 10, 10},
		"of another type":               {holding(failing(dns.TypeMX, 5)), 5, 0},
		"after a success":               {holding(failing(dns.TypeA, 5), data(www, dns.TypeA, "new")), 5, 0},
	} {
		if got := tc.cache.LastFailure(at(tc.second), www, dns.TypeA); got != tc.want {
			t.Errorf("%s: got %d, want %d", name, got, tc.want)
		}
	}
}

func TestTypesAreThoseWithFreshAnswers(t *testing.T) {
	brief, glue := data(www, dns.TypeTXT, "x"), data(www, dns.TypeAAAA, "x")
	brief.TTL, glue.Rank = 10, engine.Incidental
	c := holding(data(www, dns.TypeA, "x"), data(www, dns.TypeMX, "x"), brief, glue, failing(dns.TypeSRV, 300), data(example, dns.TypeNS, "x"))
	if got := slices.Sorted(slices.Values(c.Types(at(10), www))); !slices.Equal(got, []uint16{dns.TypeA, dns.TypeMX}) {
		t.Errorf("got %v, want A and MX", got)
	}
}
