package cache

import (
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

func ofKind(kind engine.Kind, qtype uint16) *engine.Link {
	link := data(www, qtype, "x")
	link.Kind = kind
	return link
}

func TestABackfillYieldsToWhatIsNewer(t *testing.T) {
	a, aaaa := ofKind(engine.Data, dns.TypeA), ofKind(engine.Data, dns.TypeAAAA)
	alias, denial := ofKind(engine.Alias, dns.TypeTXT), ofKind(engine.NameError, dns.TypeTXT)
	secure, fleeting, glue := *a, *a, *a
	secure.Status, fleeting.TTL, glue.Rank = engine.Secure, 0, engine.Incidental
	for name, c := range map[string]struct {
		newer, saved *engine.Link
		taken        bool
	}{
		"the same type":                 {a, a, false},
		"the same type, better proven":  {a, &secure, false},
		"data that is gone":             {ofKind(engine.NoData, dns.TypeA), a, false},
		"an answer that was not cached": {&fleeting, a, false},
		"data beside an alias":          {alias, a, false},
		"an alias beside data":          {a, alias, false},
		"data of a denied name":         {denial, a, false},
		"a denial of a name with data":  {a, denial, false},
		"another type":                  {a, aaaa, true},
		"a DS beside an alias":          {alias, ofKind(engine.Data, dns.TypeDS), true},
		"data beside a failure":         {ofKind(engine.Failure, dns.TypeA), a, true},
		"data beside glue":              {&glue, a, true},
	} {
		s := newStore(1 << 20)
		fill := s.Backfill()
		s.Put(at(10), c.newer)
		before, _ := s.usage()
		taken := fill.Offer(epoch, c.saved)
		if after, _ := s.usage(); taken != c.taken || (after > before) != c.taken {
			t.Errorf("%s: taken is %t, and %d entries became %d", name, taken, before, after)
		}
	}
}

func TestABackfillKeepsWhatStoodTogetherAndLeavesOutWhatWasDropped(t *testing.T) {
	s := newStore(1 << 20)
	fill, a := s.Backfill(), ofKind(engine.Data, dns.TypeA)
	s.Drop(example, dns.TypeDNSKEY)
	got := []bool{
		fill.Offer(epoch, a), fill.Offer(epoch, ofKind(engine.NameError, dns.TypeTXT)),
		fill.Offer(epoch, a), fill.Offer(epoch, data(example, dns.TypeDNSKEY, "key")),
	}
	if want := []bool{true, true, false, false}; !slices.Equal(got, want) {
		t.Errorf("taken: %v, want %v", got, want)
	}
}

func TestABackfillIsOldestAndEvictsNothing(t *testing.T) {
	const room = 100
	s := newStore(room * cost(pack(nil, data(host(0), dns.TypeA, "addr"), 0, 0)))
	fill := s.Backfill()
	fill.Expect(2 * room)
	s.Put(epoch, data(host(0), dns.TypeA, "addr"))
	for i := 1; i < 2*room; i++ {
		fill.Offer(epoch, data(host(i), dns.TypeA, "addr"))
	}
	var got, want []wire.Name
	for _, link := range s.All() {
		got = append(got, link.Name)
	}
	for i := room - 1; i >= 0; i-- {
		want = append(want, host(i))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
