//go:build unix

package integration

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// A secureDaemon has a zone, and a listener for every encrypted transport.
type secureDaemon struct {
	resolverd
	certs testcert.Set
	rest  string // of the configuration, after [server]
}

const secureListeners = "tls_listen = ['127.0.0.1:0']\nhttps_listen = ['127.0.0.1:0']\nquic_listen = ['127.0.0.1:0']\n"

func presenting(cert, key string) string {
	return fmt.Sprintf("[server]\ntls_cert = '%s'\ntls_key = '%s'\n", cert, key) + secureListeners
}

func startSecureDaemon(t *testing.T) secureDaemon {
	t.Helper()
	d := secureDaemon{certs: testcert.New(t)}
	d.rest = noUpstream(t) + localZone(t, "home.arpa.", "nas 300 A 192.0.2.1\nnas 40 AAAA 2001:db8::1\nnas 300 HTTPS 1 .\n")
	d.resolverd = startResolverd(t, presenting(d.certs.CertFile, d.certs.KeyFile)+d.rest)
	return d
}

// on returns the address that the daemon logged for a transport.
func (d secureDaemon) on(t *testing.T, transport string) netip.AddrPort {
	t.Helper()
	match := regexp.MustCompile(`encrypted listener.*"` + transport + `": ?\["(.*?)"`).FindStringSubmatch(d.log.String())
	if match == nil {
		t.Fatalf("no %s listener is logged", transport)
	}
	return netip.MustParseAddrPort(match[1])
}

// nasQuery asks for A, AAAA and HTTPS, with ID 0.
func nasQuery(t *testing.T) []byte {
	t.Helper()
	m := new(dns.Msg).SetQuestion("nas.home.arpa.", dns.TypeA).SetEdns0(1232, false)
	m.Id, m.IsEdns0().Option = 0, []dns.EDNS0{&dns.EDNS0_LOCAL{Code: 20, Data: []byte{0, 28, 0, 65}}}
	query, err := m.Pack()
	must(t, err)
	return query
}

func wantNASReply(t *testing.T, packet []byte) {
	t.Helper()
	var m dns.Msg
	must(t, m.Unpack(packet))
	wantText(t, m.String(), "id: 0\n", "ANSWER: 3,", "192.0.2.1", "2001:db8::1", "21:0x001c0041")
}

func TestKdigOverEachEncryptedTransport(t *testing.T) {
	t.Parallel()
	kdig, d := need(t, "kdig", "knot-dnsutils"), startSecureDaemon(t)
	for _, c := range []struct{ transport, option, session string }{
		{"tls", "+tls", "TLS session"},
		{"https", "+https", "HTTP/2-POST"},
		{"https", "+https-get", "HTTP/2-GET"},
		{"quic", "+quic", "QUIC session"},
	} {
		t.Run(c.option, func(t *testing.T) {
			text := output(t, kdig, "@127.0.0.1", "-p", fmt.Sprint(d.on(t, c.transport).Port()), "+tls-ca="+d.certs.CAFile, "+tls-hostname="+testcert.Name,
				c.option, "+timeout=20", "+retry=0", "+ednsopt=20:001c0041", "nas.home.arpa", "A")
			wantText(t, text, c.session, "ANSWER: 3;", "192.0.2.1", "2001:db8::1", "(21): 001C0041")
		})
	}
}

func TestCurlOverHTTPS(t *testing.T) {
	t.Parallel()
	curl, d := need(t, "curl", "curl"), startSecureDaemon(t)
	addr, query := d.on(t, "https"), nasQuery(t)
	url := fmt.Sprintf("https://%s/dns-query", addr)
	for _, version := range []string{"1.1", "2"} {
		for method, args := range map[string][]string{
			"GET":  {url + "?dns=" + base64.RawURLEncoding.EncodeToString(query)},
			"POST": {url, "-H", "Content-Type: application/dns-message", "--data-binary", "@" + writeFile(t, "query", string(query))},
		} {
			t.Run(method+" "+version, func(t *testing.T) {
				text := output(t, curl, slices.Concat([]string{"-q", "-sSi", "--noproxy", "*", "--http" + version, "--cacert", d.certs.CAFile}, args)...)
				header, body, _ := strings.Cut(text, "\r\n\r\n")
				wantText(t, strings.ToLower(header)+"\r", "http/"+version+" 200", "content-type: application/dns-message",
					"cache-control: private, max-age=40\r", fmt.Sprintf(`alt-svc: h3=":%d"`, addr.Port()))
				wantNASReply(t, []byte(body))
			})
		}
	}
}

func TestServesHTTP3(t *testing.T) {
	t.Parallel()
	d := startSecureDaemon(t)
	h3 := &http3.Transport{TLSClientConfig: d.certs.Client()}
	defer h3.Close()
	client := http.Client{Transport: h3, Timeout: patience}
	response, err := client.Post(fmt.Sprintf("https://%s/dns-query", d.on(t, "https")), "application/dns-message", bytes.NewReader(nasQuery(t)))
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	wantNASReply(t, body)
}

// wantCertificate shakes hands with every listener, trusting only certs.
func (d secureDaemon) wantCertificate(t *testing.T, certs testcert.Set) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for transport, protocol := range map[string]string{"tls": "dot", "https": "h2"} {
		conn, err := tls.DialWithDialer(&net.Dialer{Timeout: patience}, "tcp", d.on(t, transport).String(), certs.Client(protocol))
		must(t, err)
		conn.Close()
	}
	for transport, protocol := range map[string]string{"quic": "doq", "https": "h3"} {
		conn, err := quic.DialAddr(ctx, d.on(t, transport).String(), certs.Client(protocol), nil)
		must(t, err)
		must(t, conn.CloseWithError(0, ""))
	}
}

func TestCertificateFollowsItsFiles(t *testing.T) {
	t.Parallel()
	d, next := startSecureDaemon(t), testcert.New(t)
	must(t, os.Rename(next.CertFile, d.certs.CertFile))
	d.awaitLog(t, "private key does not match")
	d.wantCertificate(t, d.certs)
	must(t, os.Rename(next.KeyFile, d.certs.KeyFile))
	d.awaitLog(t, "loaded a new certificate")
	d.wantCertificate(t, next)
}

func TestReloadTakesACertificateFromNewPaths(t *testing.T) {
	t.Parallel()
	d, next := startSecureDaemon(t), testcert.New(t)
	rewrite(t, d.config, presenting(next.CertFile, d.certs.KeyFile)+d.rest)
	wantText(t, d.hangUp(t, "reload failed"), "private key does not match")
	d.wantCertificate(t, d.certs)
	if o := run(t, binary(t), "check", "--config", d.config); o.status == 0 || !strings.Contains(o.stderr, d.config+":2") {
		t.Errorf("check: %+v", o)
	}

	d.reloadWith(t, presenting(next.CertFile, next.KeyFile)+d.rest)
	d.wantCertificate(t, next)

	wantText(t, d.reloadWith(t, d.rest), "only after a restart", "server.tls_listen", "server.https_listen", "server.quic_listen")
	d.wantCertificate(t, next)
}
