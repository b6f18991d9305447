package integration

import (
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// A secureUpstream is a daemon that serves *.shop.example over one encrypted transport.
type secureUpstream struct {
	resolverd
	cert        testcert.Set
	toml, url   string
	secure, web netip.AddrPort
}

func startSecureUpstream(t *testing.T, scheme string) *secureUpstream {
	t.Helper()
	hosts := newSubnet(t)
	u := &secureUpstream{cert: testcert.New(t), secure: hosts.host(10), web: hosts.host(11)}
	plain := hosts.host(12)
	if inIsolation() { // where a fall back to plain text would find it
		plain = netip.AddrPortFrom(u.secure.Addr(), 53)
	}
	u.url = fmt.Sprintf("%s://%s#%s", scheme, u.secure, testcert.Name)
	u.toml = fmt.Sprintf("[server]\nlisten = ['%s']\n%s_listen = ['%s']\ntls_cert = '%s'\ntls_key = '%s'\n[admin]\nlisten = '%s'\n",
		plain, scheme, u.secure, u.cert.CertFile, u.cert.KeyFile, u.web) +
		localZone(t, "shop.example.", strings.ReplaceAll(site, "www", "*")) + noUpstream(t) + patient
	u.resolverd = startResolverd(t, u.toml)
	return u
}

var servedLine = regexp.MustCompile(`(?m)^resolverd_queries_total\S* (\d+)$`)

// served returns how many queries the daemon has answered.
func (u *secureUpstream) served(t *testing.T) (total int) {
	t.Helper()
	response, err := (&http.Client{Timeout: patience}).Get("http://" + u.web.String() + "/metrics")
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	for _, match := range servedLine.FindAllSubmatch(text, -1) {
		n, _ := strconv.Atoi(string(match[1])) // the pattern admits only digits
		total += n
	}
	return total
}

// wantOneExchange passes if some new name costs one query. The first ones pay for the
// MQTYPE probe, and on a busy machine a slow reply is asked for again.
func (u *secureUpstream) wantOneExchange(t *testing.T, label string, ask func(name string)) {
	t.Helper()
	for i := range 10 {
		before := u.served(t)
		if ask(fmt.Sprintf("%s%d.shop.example.", label, i)); u.served(t) == before+1 {
			return
		}
	}
	t.Errorf("%s: no name took one exchange", label)
}

func forwardSecurely(url, caFile string) string {
	return fmt.Sprintf("[[forward]]\nzone = '.'\nservers = ['%s']\nca_file = '%s'\n", url, caFile) + patient + insecure("shop.example")
}

func overEachScheme(t *testing.T, test func(t *testing.T, scheme string)) {
	t.Helper()
	for _, scheme := range []string{"tls", "https", "quic"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			test(t, scheme)
		})
	}
}

func wantSiteTypeByType(t *testing.T, server netip.AddrPort, name string) {
	t.Helper()
	for i, rrtype := range []string{"A", "AAAA", "HTTPS"} {
		dig(t, server, name+" "+rrtype).want(t, reply{"NOERROR", recursive, "no option", siteRecords(name)[i : i+1], nil})
	}
}

func TestEncryptedForwardingMergesTypesAndSurvivesARestart(t *testing.T) {
	t.Parallel()
	overEachScheme(t, func(t *testing.T, scheme string) {
		back := startSecureUpstream(t, scheme)
		front := startResolverd(t, forwardSecurely(back.url, back.cert.CAFile))
		together := func(name string) { dig(t, front.addr, name+" A"+withAAAAAndHTTPS).want(t, threeTypes(name)) }
		back.wantOneExchange(t, "mqtype", together)
		back.wantOneExchange(t, "companions", func(name string) { wantSiteTypeByType(t, front.addr, name) })
		wantText(t, output(t, binary(t), "trace", "--config", front.config, "traced.shop.example"), "192.0.2.80")

		back.stop(t)
		startResolverd(t, back.toml)
		together("restarted.shop.example.")
	})
}

func TestEncryptedForwardingFailsClosedOnABadCertificate(t *testing.T) {
	t.Parallel()
	overEachScheme(t, func(t *testing.T, scheme string) {
		if !isolated(t) {
			return
		}
		back, otherCA := startSecureUpstream(t, scheme), testcert.New(t).CAFile
		misnamed := startResolverd(t, forwardSecurely(back.url+".net", back.cert.CAFile))
		nameless := startResolverd(t, forwardSecurely(scheme+"://"+back.secure.String(), back.cert.CAFile))
		distrustful := startResolverd(t, forwardSecurely(back.url, otherCA))
		for cause, front := range map[string]resolverd{
			"not dns.example.net": misnamed, "not " + back.secure.Addr().String(): nameless, "unknown authority": distrustful,
		} {
			wantText(t, digText(t, front.addr, "www.shop.example"), "SERVFAIL", "the TLS certificate was rejected", cause)
			front.awaitLog(t, cause)
		}
		if n := back.served(t); n != 0 {
			t.Errorf("%d queries reached the forwarder", n)
		}

		must(t, os.Rename(back.cert.CAFile, otherCA))
		must(t, distrustful.cmd.Process.Signal(syscall.SIGHUP))
		distrustful.awaitLog(t, "reloaded")
		wantSiteTypeByType(t, distrustful.addr, "www.shop.example.")
	})
}

func TestQueryOverEncryptedTransports(t *testing.T) {
	t.Parallel()
	overEachScheme(t, func(t *testing.T, scheme string) {
		server := startSecureUpstream(t, scheme)
		flags := map[string]string{strings.ToUpper(scheme): "--http3=false"}
		if scheme == "https" {
			flags["HTTP/3"] = "--http3"
		}
		for protocol, flag := range flags {
			args := []string{"query", "--timeout=20s", flag, "@" + server.url, "www.shop.example", "A", "AAAA", "HTTPS"}
			wantText(t, output(t, binary(t), append(args, "--ca", server.cert.CAFile)...),
				"3 types in 1 exchange", "2001:db8::80", "("+protocol+")", "PADDING")
			untrusted := run(t, binary(t), args...)
			if wantText(t, untrusted.stderr, "the TLS certificate was rejected"); untrusted.status == 0 {
				t.Errorf("%s: exit 0 without the CA", protocol)
			}
		}
	})
}

func TestUnboundForwardsToResolverdOverTLS(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	back := startSecureUpstream(t, "tls")
	peer := startUnboundWith(t, atPort(back.secure)+"#"+testcert.Name,
		fmt.Sprintf("tls-cert-bundle: %q", back.cert.CAFile), "forward-tls-upstream: yes")
	wantSiteTypeByType(t, peer, "www.shop.example.")
}

func TestResolverdForwardsToUnboundOverTLS(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	cert, origin := testcert.New(t), startResolverd(t, localZone(t, "shop.example.", site)+noUpstream(t))
	startUnboundWith(t, atPort(origin.addr),
		fmt.Sprintf("interface: 127.0.0.1@853\ntls-service-pem: %q\ntls-service-key: %q", cert.CertFile, cert.KeyFile), "")
	front := startResolverd(t, forwardSecurely("tls://127.0.0.1#"+testcert.Name, cert.CAFile))
	dig(t, front.addr, "www.shop.example A"+withAAAAAndHTTPS).want(t, threeTypes("www.shop.example."))
}
