package stats

import (
	"net/netip"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

var forwarder = netip.MustParseAddrPort("192.0.2.53:53")

func TestExchangesAreCountedByServer(t *testing.T) {
	s, zone := newStats(false), wire.MustName("example.")
	plain, silent := netip.MustParseAddrPort("192.0.2.54:53"), netip.MustParseAddrPort("[2001:db8::53]:53")
	extra := []uint16{dns.TypeAAAA, dns.TypeHTTPS}
	wantJSON(t, s.Servers(), `{"servers":[]}`)
	for _, e := range []observe.Exchanged{
		{Server: forwarder, Forwarder: true, Purpose: observe.Probing, Extra: extra, Merged: extra, Merges: true, RTT: 8 * time.Millisecond},
		{Server: forwarder, Forwarder: true, Extra: extra, Merged: extra[:1], Merges: true, RTT: 16 * time.Millisecond},
		{Server: forwarder, Forwarder: true, Merges: true, Result: observe.TimedOut, RTT: time.Second},
		{Server: plain, Purpose: observe.Probing, Extra: extra, RTT: time.Millisecond},
		{Server: plain, Purpose: observe.Probing, Extra: extra, Result: observe.TimedOut},
		{Server: silent, Result: observe.Unreachable},
	} {
		e.Zone = zone
		s.Step(e)
	}
	wantJSON(t, s.Servers(), `{"servers":[
		{"address":"192.0.2.53:53","zone":"example.","forwarder":true,"rtt_ms":9,"queries":3,"failures":1,"mqtype":"yes"},
		{"address":"192.0.2.54:53","zone":"example.","forwarder":false,"rtt_ms":1,"queries":2,"failures":0,"mqtype":"no"},
		{"address":"[2001:db8::53]:53","zone":"example.","forwarder":false,"rtt_ms":0,"queries":1,"failures":1,"mqtype":"unknown"}]}`)
	wantMetrics(t, s, map[string]float64{
		"upstream_queries_total answer": 3, "upstream_queries_total timeout": 2, "upstream_queries_total lame": 0,
		"mqtype_types_asked_total upstream": 2, "mqtype_exchanges_saved_total upstream": 1, "mqtype_probes_total": 3,
		"forwarder_up 192.0.2.53:53": 0, "forwarder_failures_total 192.0.2.53:53": 1, "name_servers up": 1, "name_servers failing": 1,
	})
}

func TestManyNameServersAreBoundedAndSpareTheForwarders(t *testing.T) {
	s := newStats(false)
	s.Step(observe.Exchanged{Zone: wire.Root, Server: forwarder, Forwarder: true})
	addr := netip.MustParseAddr("2001:db8::")
	for range 2 * maxNameServers {
		addr = addr.Next()
		s.Step(observe.Exchanged{Zone: wire.Root, Server: netip.AddrPortFrom(addr, 53)})
	}
	wantMetrics(t, s, map[string]float64{"name_servers up": maxNameServers, "forwarder_up 192.0.2.53:53": 1})
	if shown := len(s.Servers().Servers); shown != maxShown {
		t.Errorf("%d servers are shown", shown)
	}
}

func TestAForwarderThatPassesOnAFailureIsUp(t *testing.T) {
	for rcode, up := range map[int]float64{dns.RcodeServerFailure: 1, dns.RcodeRefused: 0} {
		s := newStats(false)
		s.Step(observe.Exchanged{Zone: wire.Root, Server: forwarder, Forwarder: true, Result: observe.Lame, Rcode: rcode})
		wantMetrics(t, s, map[string]float64{"forwarder_up 192.0.2.53:53": up, "forwarder_failures_total 192.0.2.53:53": 1})
	}
}
