package iterate_test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

// miscounting adds to the count of a section, which must stay below 256.
func miscounting(section wire.Section, by int) tb.Fault {
	return tb.Raw(func(packet []byte) []byte {
		packet[7+2*section] += byte(by)
		return packet
	})
}

func TestServersThatMiscountTheirRecords(t *testing.T) {
	noOPT := tb.Remove(dns.TypeOPT)
	for name, fault := range map[string]tb.Fault{
		"an OPT that is counted and absent": tb.All(noOPT, miscounting(wire.AdditionalSection, 1)),
		"an OPT that is not counted":        miscounting(wire.AdditionalSection, -1),
		"an OPT counted as authority":       tb.All(miscounting(wire.AuthoritySection, 1), miscounting(wire.AdditionalSection, -1)),
		"one authority record too many":     tb.All(noOPT, miscounting(wire.AuthoritySection, 1)),
	} {
		tb.Run(t, tb.Scenario{
			Name: name, Zone: "www.eu A 192.0.2.80",
			Faults: map[string]tb.Fault{tb.Example: tb.All(fault, tb.When(tb.OverTCP, tb.Drop))},
			Steps: []tb.Step{
				{Ask: "www.eu.example. A", Answer: "www.eu.example. A 192.0.2.80", Within: 4 * tb.RTT},
				{Ask: "www.eu.example. MX", Types: "/ SOA"},
				{Ask: "gone.example. A", Rcode: "NXDOMAIN", Types: "/ SOA"},
			},
		})
	}
}

func TestAMiscountNeverYieldsPartOfAnAnswer(t *testing.T) {
	for name, by := range map[string]int{"an answer too many": 1, "an answer too few": -1} {
		tb.Run(t, tb.Scenario{
			Name: name, Zone: "www A 192.0.2.80\nwww A 192.0.2.81",
			Faults: map[string]tb.Fault{tb.Example: miscounting(wire.AnswerSection, by)},
			Steps:  []tb.Step{{Ask: "www.example. A", Rcode: "SERVFAIL", EDE: "22"}},
		})
	}
}
