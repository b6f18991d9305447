package hierarchy_test

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine/transport"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/iterate"
)

var root = hierarchy.Zone{Name: ".", Servers: "192.0.2.1"}

func exchange(t *testing.T, via iterate.Exchanger, to, name string) (*dns.Msg, error) {
	t.Helper()
	query, err := new(dns.Msg).SetQuestion(name, dns.TypeA).Pack()
	if err != nil {
		t.Fatal(err)
	}
	reply := new(dns.Msg)
	return reply, via.Exchange(t.Context(), netip.MustParseAddrPort(to), query, time.Now().Add(time.Minute),
		func(packet []byte) bool { return reply.Unpack(packet) == nil })
}

func TestNetworks(t *testing.T) {
	zones, err := hierarchy.New(root, hierarchy.Zone{Name: "example", Servers: "192.0.2.2 2001:db8::2"})
	if err != nil {
		t.Fatal(err)
	}
	for _, n := range []*hierarchy.Network{hierarchy.InMemory(), hierarchy.OnLoopback()} {
		t.Cleanup(n.Close)
		for addr, host := range zones.Servers() {
			if err := n.Attach(addr, host); err != nil {
				t.Fatal(err)
			}
		}
		for _, via := range []iterate.Exchanger{n.UDP(), n.TCP()} {
			if m, err := exchange(t, via, "192.0.2.1:53", "www.example."); err != nil || len(m.Ns) != 2 || len(m.Extra) != 2 || m.RecursionAvailable {
				t.Errorf("want a referral with glue, got %v, %v", m, err)
			}
			if m, err := exchange(t, via, "[2001:db8::2]:53", "elsewhere."); err != nil || m.Rcode != dns.RcodeRefused {
				t.Errorf("want REFUSED outside the server's zones, got %v, %v", m, err)
			}
			for _, outside := range []string{"192.0.2.99:53", "192.0.2.1:54"} {
				if _, err := exchange(t, via, outside, "."); !errors.Is(err, transport.ErrUnsent) {
					t.Errorf("%s: want nothing sent, got %v", outside, err)
				}
			}
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for want, zones := range map[string][]hierarchy.Zone{
		"no zones":      nil,
		`no zone "."`:   {{Name: "example", Servers: "192.0.2.2"}},
		"zone example:": {root, {Name: "example", Text: "www A nonsense"}},
		"192.0.2.300":   {root, {Name: "example", Servers: "192.0.2.300"}},
	} {
		if _, err := hierarchy.New(zones...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
