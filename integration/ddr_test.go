package integration

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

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

func TestRFC9462AdvertisesWhatClientsCanReach(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	const owner, path = "_dns.resolver.arpa.", ` key7="/dns-query{?dns}"`
	own := serverWith(testcert.New(t))
	for server, want := range map[string][]string{
		own + "tls_listen = ['127.0.0.9', '192.0.2.1']\n":                        {`1 dns.example. alpn="dot" port=853 ipv4hint=192.0.2.1`},
		own + "https_listen = ['127.0.0.1:8443']\nhttp3 = false\n":               {`1 dns.example. alpn="h2" port=8443 ipv4hint=127.0.0.1` + path},
		own + "https_listen = ['127.0.0.1:8444']\nadvertised_https_port = 443\n": {`1 dns.example. alpn="h2,h3" port=443` + path},
		own + "tls_listen = ['192.0.2.2', '127.0.0.2:8853']\nadvertised_tls_port = 853\n": {
			`1 dns.example. alpn="dot" port=853 ipv4hint=192.0.2.2`,
		},
		"[server]\nname = 'dns.example'\nadvertised_https_port = 443\nadvertised_tls_port = 853\nadvertised_quic_port = 784\n": {
			`1 dns.example. alpn="h2" port=443` + path, `2 dns.example. alpn="dot" port=853`, `3 dns.example. alpn="doq" port=784`,
		},
	} {
		for i := range want {
			want[i] = owner + " SVCB " + want[i]
		}
		dig(t, startResolverd(t, server+noUpstream(t)).addr, owner+" SVCB").want(t, reply{
			Status: "NOERROR", Flags: authoritativeAndRecursive, Listed: "no option", Answer: want,
		})
	}
}

func TestRFC9462SaysWhereTheNameIs(t *testing.T) {
	t.Parallel()
	const server = "[server]\nname = 'dns.example'\nadvertised_tls_port = 853\n"
	zone := localZone(t, "example.", "dns CNAME host\nhost A 192.0.2.53\nhost AAAA 2001:db8::53\n")
	additional := func(r resolverd, owner string) string {
		return digText(t, r.addr, owner+" SVCB +noall +noanswer +noauthority +additional")
	}
	local := startResolverd(t, server+noUpstream(t)+zone)
	for _, owner := range []string{"_dns.resolver.arpa.", "_dns.dns.example."} {
		wantText(t, additional(local, owner), "CNAME", "192.0.2.53", "2001:db8::53")
	}

	// Nobody asks this one for the name, so only the discovery can bring it into the cache.
	remote := startResolverd(t, server+forwardTo(local.addr)+insecure("example"))
	var got string
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); {
		got = additional(remote, "_dns.resolver.arpa.")
		if strings.Contains(got, "192.0.2.53") && strings.Contains(got, "2001:db8::53") {
			return
		}
	}
	t.Errorf("the addresses never came: %s", got)
}
