package integration

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

func TestBehindDnsdistTheRealClientCounts(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	r := startResolverd(t, "[server]\nallow = ['127.0.0.1', '127.1.0.0/16']\n"+behindDnsdist+forwardToShop(t, site)+
		listTable(t, "blocklist", "kids", "www.shop.example\n")+"clients = ['127.1.0.2']\n")
	front := startDnsdist(t, r.addr)
	for _, transport := range []string{" +notcp", " +tcp"} {
		ask := "www.shop.example. A" + withAAAAAndHTTPS + transport
		dig(t, front, "-b 127.1.0.1 "+ask).want(t, reply{
			Status: "NOERROR", Flags: "qr rd ra", Listed: "AAAA HTTPS", Answer: siteRecords("www.shop.example."),
		})
		wantText(t, digText(t, front, "-b 127.1.0.2 "+ask), "status: NXDOMAIN")
		wantText(t, digText(t, front, "-b 127.2.0.1 "+ask), "status: REFUSED")
		wantText(t, digText(t, r.addr, "-b 127.1.0.1 "+ask), "status: NOERROR")
	}
	confirm := confirming(t, digText(t, front, "-b 127.1.0.1 localhost. A +cookie"))
	wantText(t, digText(t, r.addr, "-b 127.1.0.1 "+confirm), "status: NOERROR")
	wantText(t, digText(t, r.addr, "-b 127.1.0.3 "+confirm), "status: BADCOOKIE")
}

// confirming returns the question that asks whether the cookie of a reply is valid.
func confirming(t *testing.T, text string) string {
	t.Helper()
	learned := digCookie.FindStringSubmatch(text)
	if learned == nil {
		t.Fatalf("no server cookie:\n%s", text)
	}
	return "+header-only +nobadcookie +cookie=" + learned[1]
}

func TestNodesShareACookieSecretAndRollItOver(t *testing.T) {
	t.Parallel()
	old, next, upstream := "'"+strings.Repeat("0a", 16)+"'", "'"+strings.Repeat("0b", 16)+"'", noUpstream(t)
	with := func(secrets string) string { return fmt.Sprintf("[server]\ncookie_secret = %s\n%s", secrets, upstream) }
	a, b := startResolverd(t, with(old)), startResolverd(t, with(old))
	fromA := confirming(t, digText(t, a.addr, "localhost. A +cookie"))
	wantText(t, digText(t, b.addr, fromA), "status: NOERROR")

	b.reloadWith(t, with("["+next+", "+old+"]"))
	renewed := digText(t, b.addr, fromA)
	wantText(t, renewed, "status: NOERROR")
	wantText(t, digText(t, a.addr, confirming(t, renewed)), "status: BADCOOKIE")

	b.reloadWith(t, with(next))
	wantText(t, digText(t, b.addr, fromA), "status: BADCOOKIE")
	wantText(t, digText(t, b.addr, confirming(t, renewed)), "status: NOERROR")
}

func TestHealthTurnsBadWhileQueriesAreStillServed(t *testing.T) {
	t.Parallel()
	r := startResolverd(t, "[server]\ndrain_delay = '1m'\n"+adminTable+noUpstream(t))
	if status, _ := r.fetch(t, "/healthz"); status != http.StatusOK {
		t.Errorf("health is %d before SIGTERM", status)
	}
	r.terminate()
	r.awaitLog(t, "still answering")
	if status, _ := r.fetch(t, "/healthz"); status != http.StatusServiceUnavailable {
		t.Errorf("health is %d after SIGTERM", status)
	}
	wantText(t, digText(t, r.addr, "localhost. A"), "status: NOERROR")
	wantText(t, digText(t, r.addr, "localhost. A +tcp"), "status: NOERROR")

	r.diesOfSignal = true
	r.await(t, "a further signal to cut the delay short", func() bool { return r.cmd.Process.Signal(syscall.SIGTERM) != nil })
}

func TestTheDrainFollowsItsDelay(t *testing.T) {
	t.Parallel()
	r := startResolverd(t, "[server]\ndrain_delay = '50ms'\n"+noUpstream(t))
	r.stop(t)
	_, after, _ := strings.Cut(r.log.String(), "still answering")
	wantText(t, after, "draining")
}

func TestProxyHeaderComesBeforeTheHandshake(t *testing.T) {
	t.Parallel()
	const fromAllowed = "\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c" + "\xc0\x00\x02\x01" + "\xc0\x00\x02\x02" + "\x04\x00\x03\x55"
	cert, s := testcert.New(t), newSubnet(t)
	listeners := fmt.Sprintf("tls_listen = ['%s']\nhttps_listen = ['%s']\n", s.host(1), s.host(2))
	startResolverd(t, serverWith(cert)+listeners+"allow = ['192.0.2.1']\nproxy_from = ['127.0.0.0/8']\n"+noUpstream(t))
	relayed := func(addr netip.AddrPort) net.Conn {
		conn := dial(t, "tcp", addr).Conn
		_, err := io.WriteString(conn, fromAllowed)
		must(t, err)
		return tls.Client(conn, cert.Client())
	}
	query := new(dns.Msg).SetQuestion("localhost.", dns.TypeA)
	overTLS, _, err := (&dns.Client{Timeout: patience}).ExchangeWithConn(query, &dns.Conn{Conn: relayed(s.host(1))})
	must(t, err)
	wantText(t, overTLS.String(), "status: NOERROR")

	packet, err := query.Pack()
	must(t, err)
	web := http.Client{Transport: &http.Transport{
		DialTLSContext: func(context.Context, string, string) (net.Conn, error) { return relayed(s.host(2)), nil },
	}}
	response, err := web.Post("https://"+testcert.Name+"/dns-query", "application/dns-message", bytes.NewReader(packet))
	must(t, err)
	defer response.Body.Close()
	packet, err = io.ReadAll(response.Body)
	must(t, err)
	var overHTTPS dns.Msg
	must(t, overHTTPS.Unpack(packet))
	wantText(t, overHTTPS.String(), "status: NOERROR")
}
