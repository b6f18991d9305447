package resolver_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func crowd() (steps []tb.Step) {
	for range 20 {
		steps = append(steps,
			tb.Step{Ask: "www.example. A +AAAA", Listed: "AAAA", Answer: www},
			tb.Step{Ask: "www.example. AAAA +HTTPS", Listed: "HTTPS", Answer: tb.None},
			tb.Step{Ask: "www.example. HTTPS +MX +A", Listed: "MX A", Answer: www},
			tb.Step{Ask: "www.example. A", Answer: www})
	}
	return steps
}

func TestACrowdCausesOneLookupPerType(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "of an ordinary server", Zone: www, Faults: map[string]tb.Fault{tb.Example: tb.Ordinary},
		Steps: []tb.Step{{Ask: "example. A +AAAA"}},
		Then: func(b *tb.Env) {
			b.Together(`
				192.0.2.2 www.example. A
				192.0.2.2 www.example. AAAA
				192.0.2.2 www.example. HTTPS
				192.0.2.2 www.example. MX`, crowd()...)
		},
	}, tb.Scenario{
		Name: "of a server that merges", Zone: www, Steps: []tb.Step{{Ask: "example. A +AAAA"}},
		Then: func(b *tb.Env) {
			before := len(b.Exchanges())
			b.Together("", crowd()...)
			var types []string
			for _, x := range b.Exchanges()[before:] {
				types = append(types, strings.Fields(strings.ReplaceAll(x.Asked(), "+", ""))[1:]...)
			}
			if slices.Sort(types); !slices.Equal(types, []string{"A", "AAAA", "HTTPS", "MX"}) {
				b.Errorf("asked for %v, want each type once", types)
			}
		},
	}, tb.Scenario{
		Name: "types that come during the walk join it", Zone: www, Config: plain,
		Then: func(b *tb.Env) {
			b.Together("192.0.2.1 example. A \n 192.0.2.2 www.example. A \n 192.0.2.2 www.example. AAAA",
				tb.Step{Ask: "www.example. A"}, tb.Step{After: time.Millisecond, Ask: "www.example. AAAA"})
		},
	})
}

func TestRFC10029_3_4_WaitingForExtraTypes(t *testing.T) {
	const ask, aaaa = "www.example. A +AAAA +MX", "www.example. AAAA 2001:db8::80"
	only := func(qtype uint16, fault tb.Fault) map[string]tb.Fault {
		return map[string]tb.Fault{tb.Example: tb.All(tb.Ordinary, tb.When(tb.ForType(qtype), fault))}
	}
	slow := tb.Delay(500 * time.Millisecond)
	tb.Run(t, tb.Scenario{
		Name: "a straggler is left out, and still fills the cache", Zone: www + aaaa, Faults: only(dns.TypeAAAA, slow),
		Steps: []tb.Step{
			{Ask: ask, Listed: "MX", Answer: www, Within: 2*tb.RTT + 250*time.Millisecond},
			{After: time.Second},
			{Ask: "www.example. AAAA", Answer: aaaa, Upstream: tb.None},
		},
	}, tb.Scenario{
		Name: "mqtype.wait gives it longer", Zone: www + aaaa, Faults: only(dns.TypeAAAA, slow), Config: "[mqtype]\nwait = '1s'",
		Steps: []tb.Step{{Ask: ask, Listed: "AAAA MX", Within: 2*tb.RTT + 500*time.Millisecond}},
	}, tb.Scenario{
		Name: "the primary is always waited for", Zone: www + aaaa, Faults: only(dns.TypeA, slow),
		Steps: []tb.Step{{Ask: ask, Listed: "AAAA MX", Answer: www + aaaa}},
	}, tb.Scenario{
		Name: "a type that fails is left out", Zone: www + aaaa, Faults: only(dns.TypeAAAA, tb.Rcode(dns.RcodeServerFailure)),
		Steps: []tb.Step{{Ask: ask, Listed: "MX", Answer: www}},
	}, tb.Scenario{
		Name: "a primary that fails lists nothing", Zone: www + aaaa, Faults: only(dns.TypeA, tb.Rcode(dns.RcodeServerFailure)),
		Steps: []tb.Step{{Ask: ask, Rcode: "SERVFAIL", EDE: "22", Listed: tb.None, Answer: tb.None}},
	})
}
