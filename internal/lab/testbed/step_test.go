package testbed

import (
	"testing"

	"github.com/miekg/dns"
)

func TestEveryExpectationCanFail(t *testing.T) {
	Run(t, Scenario{Name: "one reply", Zone: "www 60 A 192.0.2.80", Then: func(e *Env) {
		reply := e.Play(Step{
			Ask: "www.example. A +TXT", Flags: "rd ra", Listed: "TXT", Answer: "www.example. 60 A 192.0.2.80",
			Authority: "example. SOA ns1.example. hostmaster.example. 1 86400 7200 2419200 300",
		})
		for _, wrong := range []Step{
			{Rcode: "NXDOMAIN"}, {Flags: "rd"}, {Listed: None}, {Listed: "AAAA"}, {EDE: "22"}, {Authority: None}, {Types: "A /"},
			{Answer: None}, {Answer: "www.example. A 192.0.2.81"}, {Answer: "www.example. 61 A 192.0.2.80"}, {Answer: "nonsense"},
		} {
			if faults := wrong.check(reply); len(faults) != 1 {
				e.Errorf("%+v: got %q, want one fault", wrong, faults)
			}
		}
		opt := reply.IsEdns0()
		opt.Option = append(opt.Option, &dns.EDNS0_EDE{InfoCode: 22, ExtraText: "lost"})
		for _, wrong := range []string{"", "2", "22 found"} {
			if len(Step{EDE: wrong}.check(reply)) != 1 {
				e.Errorf("EDE %q passes for 22 lost", wrong)
			}
		}
	}})
}
