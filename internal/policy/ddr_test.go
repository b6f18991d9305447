package policy

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

func TestRFC9462ResolverArpaIsLocal(t *testing.T) {
	listeners := []netip.AddrPort{netip.MustParseAddrPort("0.0.0.0:853")}
	named := Config{Designated: Designated{Name: wire.MustName("dns.example"), TLS: listeners}}
	for name, c := range map[string]struct {
		config    Config
		ask, want string
	}{
		"§4: by address":           {named, "_dns.resolver.arpa SVCB", "SVCB"},
		"§5: by name":              {named, "_dns.dns.example SVCB", "SVCB"},
		"§6.4: another type":       {named, "_dns.resolver.arpa A", "NODATA"},
		"§6.4: another name":       {named, "x.resolver.arpa SVCB", "NODATA"},
		"the server's own address": {named, "dns.example A", "not local"},
		"no name to verify":        {Config{Designated: Designated{TLS: listeners}}, "_dns.resolver.arpa SVCB", "NODATA"},
		"§6.1: never forwarded":    {Config{SpecialUse: true, Forwarded: []wire.Name{resolverArpa}}, "_dns.resolver.arpa SVCB", "NODATA"},
		"all turned off":           {Config{}, "_dns.resolver.arpa SVCB", "not local"},
	} {
		p, err := New(c.config)
		if err != nil {
			t.Fatal(err)
		}
		local, _ := p.For(clientAt("::1"))
		owner, qtype, _ := strings.Cut(c.ask, " ")
		a := engine.Answer{Type: dns.StringToType[qtype]}
		_, verdict := local.Answer(clientAt("::1"), wire.MustName(owner), &a)
		ok := verdict == engine.Rewrite
		got := fmt.Sprint(a)
		switch {
		case !ok:
			got = "not local"
		case len(a.Answer) == 1:
			got = dns.Type(a.Answer[0].Type).String()
		case a.Rcode == dns.RcodeSuccess && len(a.Authority) == 1:
			got = "NODATA"
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
