package cache

import (
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine"
)

func TestTypesPerNameAreBounded(t *testing.T) {
	c := newStore(1 << 20)
	for qtype := range uint16(500) {
		c.Put(epoch, data(www, 1000+qtype, "data"))
	}
	if entries, _ := c.usage(); entries != maxPerName || lookup(c, epoch, www, 1499) == "" {
		t.Errorf("%d entries, want %d with the newest among them", entries, maxPerName)
	}
}

func TestOctetsPerNameAreBounded(t *testing.T) {
	c := newStore(1 << 20)
	for qtype := range uint16(10) {
		c.Put(epoch, data(www, 1000+qtype, strings.Repeat("x", 40000)))
	}
	if got, want := c.Types(epoch, www), []uint16{1009, 1008, 1007}; !slices.Equal(got, want) {
		t.Errorf("it keeps the types %v, want %v", got, want)
	}
}

func without(kind engine.Kind, qtype uint16) *engine.Link {
	return &engine.Link{Name: www, Zone: example, Type: qtype, Kind: kind, Rank: engine.Authoritative, TTL: 300}
}

func TestAskingForOddTypesFlushesNoRecords(t *testing.T) {
	for name, kind := range map[string]engine.Kind{"denied": engine.NoData, "in an outage": engine.Failure} {
		c := newStore(1 << 20)
		c.Put(epoch, data(www, dns.TypeA, "fresh"))
		c.Put(at(-400), data(www, dns.TypeAAAA, "stale"))
		for qtype := range uint16(500) {
			c.Put(epoch, without(kind, 1000+qtype))
		}
		_, stale := c.Stale(epoch, at(3600).Sub(epoch), engine.Key{Name: www, Type: dns.TypeAAAA}, engine.Room{})
		if entries, _ := c.usage(); lookup(c, epoch, www, dns.TypeA) != "fresh" || !stale || entries != maxPerName {
			t.Errorf("%s: %d entries, of the types %v; stale data is left: %v", name, entries, c.Types(epoch, www), stale)
		}
	}
}

func TestACrowdedNameKeepsTheTypesInUse(t *testing.T) {
	for name, link := range map[string]func(uint16) *engine.Link{
		"records": func(qtype uint16) *engine.Link { return data(www, qtype, "data") },
		"denials": func(qtype uint16) *engine.Link { return without(engine.NoData, qtype) },
	} {
		c := newStore(1 << 20)
		c.Put(epoch, link(dns.TypeAAAA))
		for qtype := range uint16(500) {
			c.Put(epoch, link(1000+qtype))
			if _, ok := c.Get(epoch, engine.Key{Name: www, Type: dns.TypeAAAA}, engine.Room{}); !ok {
				t.Fatalf("%s: AAAA went for the type %d", name, 1000+qtype)
			}
		}
	}
}
