package iterate_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func atMost(queries int) func(*tb.Env) {
	return func(b *tb.Env) {
		if sent := len(b.Exchanges()) - 1; sent > queries { // priming is nobody's request
			b.Errorf("sent %d queries, want at most %d", sent, queries)
		}
	}
}

// dependentZones returns the zones z0 to z<depth>, each served by a name in the next. Only the last has glue.
func dependentZones(depth int) (zones []hierarchy.Zone) {
	for i := range depth + 1 {
		text := fmt.Sprintf("%shost A 192.0.2.%d\n", www, 9+i)
		if i < depth {
			text += fmt.Sprintf("@ NS host.z%d.", i+1)
		}
		zones = append(zones, zone(fmt.Sprintf("z%d.", i), fmt.Sprintf("192.0.2.%d", 10+i), text))
	}
	return zones
}

func TestBudget(t *testing.T) {
	const refusing = "192.0.2.11 192.0.2.12 192.0.2.13 192.0.2.14 192.0.2.15 192.0.2.16 192.0.2.17 192.0.2.18 " +
		"192.0.2.19 192.0.2.20 192.0.2.21 192.0.2.22 192.0.2.23"
	faults := make(map[string]tb.Fault)
	for addr := range strings.FieldsSeq(refusing) {
		faults[addr] = tb.All(tb.Rcode(dns.RcodeRefused), tb.Remove(dns.TypeOPT))
	}
	chain := repeat(10, "c%[1]d CNAME c%[2]d") + "c11 A 192.0.2.80"
	oneLinkAtATime := tb.Rewrite(func(m *dns.Msg) { m.Answer = m.Answer[:1] })

	tb.Run(t, tb.Scenario{
		Name: "200 queries, shared by all types", Zones: []hierarchy.Zone{zone("example.", refusing, "")}, Faults: faults,
		Steps: []tb.Step{{Ask: "www.example. A +AAAA +HTTPS +MX +TXT +SRV +CAA +NS +SOA +PTR", Rcode: "SERVFAIL", EDE: "0 200 upstream queries", Listed: tb.None}, {After: time.Minute}},
		Then:  atMost(budget.MaxQueries),
	}, tb.Scenario{
		Name: "10 seconds, shared by all aliases", Zone: chain, Config: plain,
		Faults: map[string]tb.Fault{tb.Example: tb.All(oneLinkAtATime, tb.Delay(1500*time.Millisecond))},
		Steps: []tb.Step{
			{Ask: "c1.example. A", Rcode: "SERVFAIL", EDE: "22 within 10s", Within: budget.MaxTime},
			{After: time.Minute, Ask: "c1.example. A"},
		},
	}, tb.Scenario{
		Name: "16 aliases", Zone: repeat(8, "c%[1]d CNAME c%[2]d") + "c9 CNAME c1.org.",
		Zones: []hierarchy.Zone{zone("org.", "192.0.2.3", repeat(8, "c%[1]d CNAME c%[2]d")+"c9 A 192.0.2.80")},
		Steps: []tb.Step{{Ask: "c1.example. A", Rcode: "SERVFAIL", EDE: "0 16 aliases"}, {Ask: "c2.example. A"}},
	}, tb.Scenario{
		Name: "server names may go 7 deep", Zones: dependentZones(7),
		Steps: []tb.Step{{Ask: "www.z0. A", Answer: "www.z0. A 192.0.2.80"}},
	}, tb.Scenario{
		Name: "but not 8", Zones: dependentZones(8),
		Steps: []tb.Step{{Ask: "www.z0. A", Rcode: "SERVFAIL", EDE: "22 7 deep"}},
	}, tb.Scenario{
		Name: "5 server names without an address (NXNS)", Config: plain,
		Zones: []hierarchy.Zone{zone("org.", "", repeat(13, "@ NS n%[1]d-%[2]d.example."))},
		Steps: []tb.Step{{Ask: "www.org. A", Rcode: "SERVFAIL", EDE: "22 5 name servers"}},
		Then:  atMost(2 + budget.MaxFailedNames + 1), // the first is asked for again without the cookie
	}, tb.Scenario{
		Name: "13 servers of a delegation (NRDelegation)", Config: plain,
		Zones: []hierarchy.Zone{zone("org.", "", repeat(25, "@ NS n%[1]d\nn%[1]d A 203.0.113.%[2]d"))},
		Steps: []tb.Step{{Ask: "www.org. A", Rcode: "SERVFAIL", EDE: "22"}},
		Then:  atMost(1 + 13),
	})
}
