package cache

import (
	"reflect"
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

func TestAllYieldsWhatPutNeeds(t *testing.T) {
	const hosts = 200
	c, again := newStore(8<<20), newStore(8<<20)
	for i := range hosts {
		link := data(host(i), dns.TypeA, "addr")
		link.Lifetime = uint32(3 * i) // some were aged before they came
		c.Put(at(i), link)
	}
	for stored, link := range c.All() {
		again.Put(stored, link)
	}
	for i := range hosts {
		var want, got engine.Link
		read(c, at(250), engine.Key{Name: host(i), Type: dns.TypeA}, &want)
		if !read(again, at(250), engine.Key{Name: host(i), Type: dns.TypeA}, &got) || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}

func TestAllGoesByRecencyAndLeavesOutFailures(t *testing.T) {
	c := newStore(1 << 20)
	for i := range 5 {
		link := data(host(i), dns.TypeA, "addr")
		switch i {
		case 1:
			link.Kind = engine.Failure
		case 3:
			link.Status = engine.Bogus
		}
		c.Put(epoch, link)
	}
	lookup(c, epoch, host(0), dns.TypeA)
	var got []wire.Name
	for _, link := range c.All() {
		got = append(got, link.Name)
		lookup(c, epoch, link.Name, dns.TypeA) // no lock is held
	}
	if want := []wire.Name{host(2), host(4), host(0)}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for range c.All() {
		break // the runtime panics if All goes on
	}
}

func TestRemoveDropsEveryTypeOfTheChosenNames(t *testing.T) {
	const hosts = 500
	c := newStore(8 << 20)
	for i := range hosts {
		c.Put(epoch, data(host(i), dns.TypeA, "addr"))
		c.Put(epoch, data(host(i), dns.TypeTXT, "text"))
	}
	_, before := c.usage()
	odd := func(name wire.Name) bool { return name.Label()[6]%2 == 1 }
	if removed := c.Remove(odd); removed != hosts {
		t.Errorf("removed %d, want %d", removed, hosts)
	}
	if entries, bytes := c.usage(); entries != hosts || bytes != before/2 {
		t.Errorf("%d entries and %d of %d bytes are left, want half", entries, bytes, before)
	}
	for i := range hosts {
		for _, qtype := range []uint16{dns.TypeA, dns.TypeTXT} {
			if gone := lookup(c, epoch, host(i), qtype) == ""; gone != odd(host(i)) {
				t.Errorf("%s type %d: gone is %t", host(i), qtype, gone)
			}
		}
	}
}

func TestLoadingWidensNoNameError(t *testing.T) {
	c, denial := newStore(1<<20), data(www, dns.TypeTXT, "denied")
	denial.Kind, denial.Status = engine.NameError, engine.Insecure
	c.Put(epoch, data(www, dns.TypeA, "addr"))
	c.Put(epoch, denial)
	again := newStore(1 << 20)
	for stored, link := range c.All() {
		if link.Kind == engine.NameError { // the address has expired, and is not loaded
			again.Put(stored, link)
		}
	}
	if txt, a := lookup(again, epoch, www, dns.TypeTXT), lookup(again, epoch, www, dns.TypeA); txt != "denied" || a != "" {
		t.Errorf("TXT is %q and A is %q, want the denial for TXT alone", txt, a)
	}
}
