//go:build unix

package integration

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

func TestCurlOverHTTP2WithoutTLS(t *testing.T) {
	t.Parallel()
	curl, addr, query := need(t, "curl", "curl"), newSubnet(t).host(1), nasQuery(t)
	startResolverd(t, fmt.Sprintf("[server]\nhttp_listen = ['%s']\n", addr)+noUpstream(t)+
		localZone(t, "home.arpa.", "nas 300 A 192.0.2.1\nnas 40 AAAA 2001:db8::1\nnas 300 HTTPS 1 .\n"))
	url := fmt.Sprintf("http://%s/dns-query", addr)
	for method, args := range map[string][]string{
		"GET":  {url + "?dns=" + base64.RawURLEncoding.EncodeToString(query)},
		"POST": {url, "-H", "Content-Type: application/dns-message", "--data-binary", "@" + writeFile(t, "query", string(query))},
	} {
		t.Run(method, func(t *testing.T) {
			text := output(t, curl, slices.Concat([]string{"-q", "-sSi", "--noproxy", "*", "--http2-prior-knowledge"}, args)...)
			header, body, _ := strings.Cut(text, "\r\n\r\n")
			wantText(t, header, "HTTP/2 200", "content-type: application/dns-message", "max-age=40")
			wantNASReply(t, []byte(body))
		})
	}
}

// Only resolverd knows the page's name, and in secure mode Chromium asks nothing else.
func TestChromiumResolvesOverHTTPS(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	certs := testcert.New(t)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "served as ", r.Host) }))
	defer site.Close()
	refusing := serveUDP(t, func(query *dns.Msg) *dns.Msg { return new(dns.Msg).SetRcode(query, dns.RcodeRefused) })
	d := secureDaemon{resolverd: startResolverd(t, presenting(certs.CertFile, certs.KeyFile)+forwardTo(refusing)+
		localZone(t, "home.arpa.", "nas 300 A 127.0.0.1\n"))}

	dir := t.TempDir()
	state, err := json.Marshal(map[string]map[string]string{
		"dns_over_https": {"mode": "secure", "templates": fmt.Sprintf("https://%s/dns-query", d.on(t, "https"))},
	})
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "Local State"), state, 0o600))
	key := sha256.Sum256(certs.Certificate.Leaf.RawSubjectPublicKeyInfo)
	host := fmt.Sprintf("nas.home.arpa:%d", netip.MustParseAddrPort(site.Listener.Addr().String()).Port())
	b := openPage(t, "http://"+host+"/", chromedp.UserDataDir(dir),
		chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(key[:])))
	b.awaitText("body", "served as "+host)
}

func TestDnsdistWithABackendOverHTTPS(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	// The number in a name is its address, and delays it so that replies overtake one another.
	upstream := serveUDP(t, func(query *dns.Msg) *dns.Msg {
		var client, n byte
		name := query.Question[0].Name
		if _, err := fmt.Sscanf(strings.ToLower(name), "c%d-n%d.", &client, &n); err != nil {
			return new(dns.Msg).SetRcode(query, dns.RcodeRefused)
		}
		time.Sleep(time.Duration((client+n)%8) * 3 * time.Millisecond)
		reply := new(dns.Msg).SetReply(query)
		reply.RecursionAvailable = true
		reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 300}, A: net.IPv4(198, 18, client, n)}}
		return reply
	})
	for name, c := range map[string]struct{ server, backend, stranger string }{
		"plain": {"", "", "NOERROR"},
		"PROXY": {behindDnsdist, "useProxyProtocol=true", "REFUSED"},
	} {
		t.Run(name, func(t *testing.T) {
			certs, front := testcert.New(t), newSubnet(t).host(1)
			d := secureDaemon{resolverd: startResolverd(t, presenting(certs.CertFile, certs.KeyFile)+c.server+
				"allow = ['127.0.0.1', '127.1.0.0/16']\n[dnssec]\nvalidate = false\n"+forwardTo(upstream))}
			conf := fmt.Sprintf(dnsdistConfig, front) + fmt.Sprintf(
				"newServer({address='%s', tls='openssl', subjectName='%s', caStore='%s', dohPath='/dns-query', "+
					"checkName='localhost.', mustResolve=true, checkTimeout=10000, maxInFlight=100, %s})\n",
				d.on(t, "https"), testcert.Name, certs.CAFile, c.backend)
			p := start(t, need(t, "dnsdist", "dnsdist"), "--supervised", "--disable-syslog", "--config", writeFile(t, "dnsdist.conf", conf))
			p.diesOfSignal = true
			p.awaitLog(t, "as 'up'")
			p.awaitDNS(t, front)

			var clients sync.WaitGroup
			for client := range 32 {
				clients.Go(func() { askEachNameTwice(t, front, client) })
			}
			clients.Wait()
			wantText(t, digText(t, front, "-b 127.2.0.1 localhost. A"), "status: "+c.stranger)
		})
	}
}

// askEachNameTwice makes a miss and then a hit of each, from one socket.
func askEachNameTwice(t *testing.T, server netip.AddrPort, client int) {
	stub := dns.Client{Timeout: patience, Dialer: &net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 1, 0, byte(1+client%4))}}}
	conn, err := stub.Dial(server.String())
	if err != nil {
		t.Error(err)
		return
	}
	defer conn.Close()
	for i := range 20 {
		name, want := fmt.Sprintf("c%d-n%d.example.org.", client, i/2), fmt.Sprintf("198.18.%d.%d", client, i/2)
		reply, _, err := stub.ExchangeWithConn(new(dns.Msg).SetQuestion(name, dns.TypeA), conn)
		if err != nil || len(reply.Answer) != 1 || dns.Field(reply.Answer[0], 1) != want {
			t.Errorf("%s: want %s, got %v\n%v", name, want, err, reply)
			return
		}
	}
}
