package integration

import (
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// relayingDnsdist serves plain DNS and DoH, from a backend with further options. It returns their addresses.
func relayingDnsdist(t *testing.T, certs testcert.Set, node netip.AddrPort, options string) (plain, https netip.AddrPort) {
	t.Helper()
	s := newSubnet(t)
	conf := fmt.Sprintf(dnsdistConfig, s.host(1)) +
		fmt.Sprintf("addDOHLocal('%s', '%s', '%s', '/dns-query')\n", s.host(2), certs.CertFile, certs.KeyFile) +
		fmt.Sprintf("newServer({address='%s', useProxyProtocol=true, checkName='localhost.', mustResolve=true, %s})\n", node, options)
	p := start(t, need(t, "dnsdist", "dnsdist"), "--supervised", "--disable-syslog", "--config", writeFile(t, "dnsdist.conf", conf))
	p.diesOfSignal = true
	p.awaitLog(t, fmt.Sprintf("%s as 'up'", node))
	p.awaitDNS(t, s.host(1))
	return s.host(1), s.host(2)
}

func TestBehindDnsdistTheClientsTransportCounts(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	certs, s := testcert.New(t), newSubnet(t)
	r := startResolverd(t, serverWith(certs)+behindDnsdist+
		fmt.Sprintf("tls_listen = ['%s']\nallow = ['127.0.0.1', '127.1.0.0/16']\n", s.host(1))+
		"[limits]\nrate_limit = true\nrate = '1KB'\nrate_burst = '1KB'\nexempt = ['127.0.0.1']\n"+noUpstream(t))
	overTLS := fmt.Sprintf("tls='openssl', subjectName='%s', caStore='%s'", testcert.Name, certs.CAFile)
	for i, backend := range []struct {
		addr    netip.AddrPort
		options string
	}{{r.addr, ""}, {r.addr, "tcpOnly=true"}, {s.host(1), overTLS}} {
		plain, https := relayingDnsdist(t, certs, backend.addr, backend.options)
		client := fmt.Sprintf("127.1.%d.1", i)
		wantText(t, digText(t, plain, "-b 127.2.0.1 localhost. A +tcp"), "status: REFUSED")
		for range 20 {
			if got := postFrom(client, https, certs.Client(), "localhost.", http.Header{}); got != "NOERROR" {
				t.Fatalf("with %q a user of DoH got %s", backend.options, got)
			}
		}
		if backend.options == "" {
			continue // where every second limited reply is dropped
		}
		r.await(t, "a user of UDP to be limited", func() bool {
			return strings.Contains(digText(t, plain, "-b "+client+" +notcp +ignore +nocookie localhost. A"), " tc ")
		})
	}
}
