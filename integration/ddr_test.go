package integration

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// serverWith begins a [server] table that has a certificate.
func serverWith(cert testcert.Set) string {
	return fmt.Sprintf("[server]\ntls_cert = '%s'\ntls_key = '%s'\n", cert.CertFile, cert.KeyFile)
}

func TestRFC9462DesignatesTheEncryptedListeners(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	upstream, listeners := noUpstream(t), serverWith(testcert.New(t))+
		"https_listen = ['127.0.0.1:8443']\ntls_listen = ['127.0.0.1', '127.0.0.2']\nquic_listen = ['0.0.0.0']\n"
	r := startResolverd(t, listeners+upstream)
	services := func(owner, target string) reply {
		return reply{Status: "NOERROR", Flags: authoritativeAndRecursive, Listed: "no option", Answer: []string{
			owner + " SVCB 1 " + target + ` alpn="h2,h3" port=8443 ipv4hint=127.0.0.1 key7="/dns-query{?dns}"`,
			owner + " SVCB 2 " + target + ` alpn="dot" port=853 ipv4hint=127.0.0.1,127.0.0.2`,
			owner + " SVCB 3 " + target + ` alpn="doq" port=853`,
		}}
	}
	for _, owner := range []string{"_dns.resolver.arpa.", "_dns.dns.example."} {
		dig(t, r.addr, owner+" SVCB").want(t, services(owner, "dns.example."))
	}
	r.reloadWith(t, listeners+"name = 'Other.Example'\n"+upstream)
	dig(t, r.addr, "_dns.resolver.arpa. SVCB").want(t, services("_dns.resolver.arpa.", "other.example."))

	wantText(t, digText(t, netip.MustParseAddrPort("127.0.0.2:853"), "_dns.resolver.arpa. SVCB +tls +padding=128"), "rcvd: 468")
}

func TestRFC9462NothingToDesignate(t *testing.T) {
	t.Parallel()
	dig(t, startResolverd(t, noUpstream(t)).addr, "_dns.resolver.arpa. SVCB"+withAAAAAndHTTPS).want(t, reply{
		Status: "NOERROR", Flags: authoritativeAndRecursive, Listed: "AAAA HTTPS", Authority: madeUpSOA("resolver.arpa."),
	})
}
