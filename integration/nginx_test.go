package integration

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

const nginxFrame = `daemon off; master_process off; pid %[1]s/pid; error_log stderr;
events { worker_connections 1024; }
http {
access_log off; client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
%s}
`

// startNginx runs the configuration of docs/proxies.md, and returns the address for clients.
func startNginx(t *testing.T, certs testcert.Set, node netip.AddrPort) netip.AddrPort {
	t.Helper()
	nginx, front := need(t, "nginx", "nginx"), newSubnet(t).host(1)
	page, err := os.ReadFile("../docs/proxies.md")
	must(t, err)
	documented := strings.NewReplacer(
		"127.0.0.1:8080", node.String(), "listen 443", "listen "+front.String(),
		"/etc/nginx/fullchain.pem", certs.CertFile, "/etc/nginx/key.pem", certs.KeyFile,
	).Replace(string(regexp.MustCompile("(?s)```nginx\n(.*?)```").FindSubmatch(page)[1]))
	p := start(t, nginx, "-e", "stderr", "-c", writeFile(t, "nginx.conf", fmt.Sprintf(nginxFrame, t.TempDir(), documented)))
	p.await(t, "its listener", func() bool {
		conn, err := net.Dial("tcp", front.String())
		return err == nil && conn.Close() == nil
	})
	return front
}

// postFrom asks over HTTPS from a source address, on a connection of its own, and returns the RCODE or else the trouble.
func postFrom(source string, server netip.AddrPort, config *tls.Config, name string, header http.Header) string {
	packet, _ := new(dns.Msg).SetQuestion(name, dns.TypeA).Pack()
	request, _ := http.NewRequest(http.MethodPost, "https://"+server.String()+"/dns-query", bytes.NewReader(packet))
	request.Header, request.Close = header.Clone(), true
	request.Header.Set("Content-Type", "application/dns-message")
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(source)}}
	client := http.Client{Timeout: patience, Transport: &http.Transport{DialContext: dialer.DialContext, TLSClientConfig: config}}
	response, err := client.Do(request)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	var reply dns.Msg
	if packet, err := io.ReadAll(response.Body); err != nil || reply.Unpack(packet) != nil {
		return response.Status
	}
	return dns.RcodeToString[reply.Rcode]
}

func TestBehindNginxEachUserIsAClient(t *testing.T) {
	t.Parallel()
	const crowd = 40
	certs, node := testcert.New(t), newSubnet(t).host(1)
	gate := make(chan struct{})
	upstream := serveUDP(t, func(query *dns.Msg) *dns.Msg {
		<-gate
		return addressReply(query)
	})
	r := startResolverd(t, fmt.Sprintf("[server]\nhttp_listen = ['%s']\nforwarded_from = ['127.0.0.1']\nallow = ['127.0.0.1', '127.1.0.0/16']\n", node)+
		"[limits]\nclient_connections = 2\nclient_queries = 2\n[dnssec]\nvalidate = false\n"+adminTable+forwardTo(upstream))
	front := startNginx(t, certs, node)

	var users sync.WaitGroup
	for i := range crowd {
		users.Go(func() {
			if got := postFrom(fmt.Sprint("127.1.0.", i+1), front, certs.Client(), fmt.Sprintf("user%d.example.", i), http.Header{}); got != "NOERROR" {
				t.Errorf("user %d got %s", i, got)
			}
		})
	}
	r.await(t, "all queries to wait at once", func() bool {
		_, metrics := r.fetch(t, "/metrics")
		return t.Failed() || strings.Contains(metrics, fmt.Sprintf("resolverd_connections{transport=\"https\"} %d\n", crowd))
	})
	close(gate)
	users.Wait()
	if got := postFrom("127.2.0.1", front, certs.Client(), "localhost.", http.Header{"X-Forwarded-For": {"127.1.0.1"}}); got != "REFUSED" {
		t.Errorf("a stranger who claims an allowed address got %s", got)
	}
}

func TestAnUnlistedProxyLeavesATrace(t *testing.T) {
	t.Parallel()
	certs, node := testcert.New(t), newSubnet(t).host(1)
	r := startResolverd(t, fmt.Sprintf("[server]\nhttp_listen = ['%s']\n[limits]\nclient_connections = 1\n", node)+adminTable+noUpstream(t))
	front := startNginx(t, certs, node)
	postFrom("127.1.0.1", front, certs.Client(), "localhost.", http.Header{})
	r.awaitLog(t, "if this peer is your proxy")
	var users sync.WaitGroup
	defer users.Wait()
	for range 2 {
		users.Go(func() { postFrom("127.1.0.1", front, certs.Client(), "silent.example.", http.Header{}) })
	}
	r.awaitLog(t, "limits.client_connections")
	_, metrics := r.fetch(t, "/metrics")
	if !regexp.MustCompile(`connections_cut_total\{reason="client_limit",transport="https"\} [1-9]`).MatchString(metrics) {
		t.Error("the cut is not counted")
	}
	r.kill(t)
}
