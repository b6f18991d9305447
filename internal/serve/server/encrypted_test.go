package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// zeroID starts a message that DoQ takes.
const zeroID = "\x00\x00"

// An idEcho is an echo that skips a zeroID.
type idEcho struct{ *echo }

func (e idEcho) NewResponder() Responder { return e }

func (e idEcho) Respond(dst []byte, r Request) ([]byte, Pending) {
	r.Packet = bytes.TrimPrefix(r.Packet, []byte(zeroID))
	return e.echo.Respond(dst, r)
}

// A secured is an echo behind every encrypted transport.
type secured struct {
	*Server
	*echo
	t     *testing.T
	certs testcert.Set
	stop  func()
}

func serveSecured(t *testing.T, c Config) secured {
	certs, e, loopback := testcert.New(t), newEcho(), at("127.0.0.1")
	c.Listen = loopback
	c.HTTP, c.Encrypted.TLS, c.Encrypted.HTTPS, c.Encrypted.QUIC = loopback, loopback, loopback, loopback
	c.Encrypted.Certificate = func() *tls.Certificate { return &certs.Certificate }
	s := listen(t, c, idEcho{e})
	return secured{s, e, t, certs, background(t, s.Serve)}
}

func (s secured) addr(t Transport) string { return s.EncryptedAddrs(t)[0].String() }

func (s secured) dialTLS(t Transport, protocol string) client {
	conn := tls.Client(dial(s.t, "tcp", s.EncryptedAddrs(t)[0]).Conn, s.certs.Client(protocol))
	must(s.t, conn.Handshake())
	if got := conn.ConnectionState().NegotiatedProtocol; got != protocol {
		s.t.Errorf("ALPN is %q, want %q", got, protocol)
	}
	return client{conn, s.t}
}

func (s secured) dialQUIC() *quic.Conn {
	conn, err := quic.DialAddr(s.t.Context(), s.addr(QUIC), s.certs.Client("doq"), &quic.Config{KeepAlivePeriod: 50 * time.Millisecond})
	must(s.t, err)
	end := func() { _ = conn.CloseWithError(doqNoError, "") }
	timer := time.AfterFunc(patience, end)
	s.t.Cleanup(func() { timer.Stop(); end() })
	return conn
}

func (s secured) httpClients() map[string]*http.Client {
	h3 := &http3.Transport{TLSClientConfig: s.certs.Client()}
	s.t.Cleanup(func() { h3.Close() })
	clients := map[string]*http.Client{"HTTP/3.0": {Transport: h3, Timeout: patience}}
	for version, h2 := range map[string]bool{"HTTP/1.1": false, "HTTP/2.0": true} {
		clients[version] = &http.Client{Transport: &http.Transport{TLSClientConfig: s.certs.Client(), ForceAttemptHTTP2: h2}, Timeout: patience}
		s.t.Cleanup(clients[version].CloseIdleConnections)
	}
	return clients
}

func askDoQ(conn *quic.Conn, data []byte) (string, error) {
	stream, err := conn.OpenStreamSync(context.Background())
	if err != nil {
		return "", err
	}
	if _, err := stream.Write(data); err != nil {
		return "", err
	}
	stream.Close()
	reply, err := io.ReadAll(stream)
	return string(reply), err
}

func (s secured) fetch(c *http.Client, method, target, mediaType string, body io.Reader) (http.Response, string, error) {
	request, err := http.NewRequest(method, "https://"+s.addr(HTTPS)+target, body)
	if err != nil {
		return http.Response{}, "", err
	}
	request.Header.Set("Content-Type", mediaType)
	response, err := c.Do(request)
	if err != nil {
		return http.Response{}, "", err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	return *response, string(reply), err
}

// askers returns a way to send one message over each transport, on a connection that is open or opens when used.
func (s secured) askers() map[string]func(string) (string, error) {
	dot, conn := s.dialTLS(TLS, "dot"), s.dialQUIC()
	all := map[string]func(string) (string, error){
		"tls": func(m string) (string, error) {
			if _, err := dot.Write(framed(m)); err != nil {
				return "", err
			}
			return dot.receive()
		},
		"quic": func(m string) (string, error) {
			reply, err := askDoQ(conn, framed(zeroID+m))
			return reply[min(len(reply), prefixSize):], err
		},
	}
	for version, c := range s.httpClients() {
		all["https "+version] = func(m string) (string, error) {
			_, reply, err := s.fetch(c, "POST", dohPath, dohMediaType, strings.NewReader(m))
			return reply, err
		}
	}
	return all
}

func wantClosedWith(t *testing.T, conn *quic.Conn, code quic.ApplicationErrorCode) {
	t.Helper()
	<-conn.Context().Done()
	if err := context.Cause(conn.Context()); !errors.Is(err, &quic.ApplicationError{Remote: true, ErrorCode: code}) {
		t.Errorf("the connection ended with %v, want code %d from the server", err, code)
	}
}

func TestEncryptedTransportsNameTheClientAndCarryLongMessages(t *testing.T) {
	for name, ask := range serveSecured(t, Config{}).askers() {
		transport, _, _ := strings.Cut(name, " ")
		if got, err := ask("who"); err != nil || !strings.HasPrefix(got, "127.0.0.1:") || !strings.HasSuffix(got, transport+" false") {
			t.Errorf("%s: %q, %v", name, got, err)
		}
		long := strings.Repeat("\x01", 65533)
		if got, err := ask(long); err != nil || got != long {
			t.Errorf("%s: %d octets, %v", name, len(got), err)
		}
	}
}

func TestEncryptedTransportsDrain(t *testing.T) {
	s := serveSecured(t, Config{})
	askers, results := s.askers(), make(chan error)
	for name, ask := range askers {
		go func() {
			got, err := ask("slow")
			if err != nil || got != "slow" {
				err = errors.Join(fmt.Errorf("%s: %q", name, got), err)
			}
			results <- err
		}()
		<-s.held
	}
	idle := s.dialTLS(TLS, "dot")
	idle.send("hit")
	idle.expect("hit")
	go s.stop()
	idle.expectEnd()
	close(s.release)
	for range askers {
		if err := <-results; err != nil {
			t.Error(err)
		}
	}
}

func TestAProxyNamesItsClientBeforeTheHandshake(t *testing.T) {
	s := serveSecured(t, Config{ProxyFrom: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}})
	relay := func(transport Transport) client {
		c := dial(t, "tcp", s.EncryptedAddrs(transport)[0])
		c.write(append([]byte(proxySignature), proxyRelayed, proxyTCP4, 0, 12, 192, 0, 2, 7, 127, 0, 0, 1, 0, 9, 0, 53))
		return client{tls.Client(c.Conn, s.certs.Client()), t}
	}
	dot, web := relay(TLS), relay(HTTPS)
	dot.send("who")
	dot.expect("192.0.2.7:9 tls false")
	web.write([]byte("GET " + dohTarget("who") + " HTTP/1.0\r\n\r\n"))
	if reply, err := io.ReadAll(web); !bytes.HasSuffix(reply, []byte("192.0.2.7:9 https false")) {
		t.Errorf("received %q, %v", reply, err)
	}
}

func TestIdleEncryptedConnectionsAreClosed(t *testing.T) {
	s := serveSecured(t, Config{IdleTimeout: 200 * time.Millisecond})
	s.dialTLS(TLS, "dot").expectEnd()
	wantClosedWith(t, s.dialQUIC(), doqNoError)
}

func TestHandshakesHaveADeadline(t *testing.T) {
	t.Parallel()
	s := serveSecured(t, Config{IdleTimeout: time.Hour})
	for _, c := range []client{dial(t, "tcp", s.EncryptedAddrs(TLS)[0]), dial(t, "tcp", s.EncryptedAddrs(HTTPS)[0])} {
		c.expectEnd()
	}
}

func TestTransportsShareTheConnectionLimit(t *testing.T) {
	s := serveSecured(t, Config{MaxConnections: 1, IdleTimeout: time.Hour}) // so low that QUIC needs a Retry
	web := s.dialTLS(HTTPS, "http/1.1")
	dot := s.dialTLS(TLS, "dot")
	if _, err := io.ReadAll(web); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the HTTPS connection stayed")
	}
	dot.send("hit")
	dot.expect("hit")
	conn := s.dialQUIC()
	dot.expectEnd()
	dial(t, "tcp", s.Addrs()[0])
	wantClosedWith(t, conn, doqExcessiveLoad)
}

func TestQUICHandshakesAreBounded(t *testing.T) {
	h := newHandshakes(&newServer(Config{MaxConnections: 4, MaxPerHost: 1}, nil).connections, QUIC)
	begin := func(host byte, proven bool) (context.Context, error) {
		return h.begin(t.Context(), &quic.ClientInfo{RemoteAddr: &net.UDPAddr{IP: net.IPv4(192, 0, 2, host)}, AddrVerified: proven})
	}
	var first context.Context
	for i, step := range []struct {
		host                      byte
		proven, crowded, admitted bool
	}{{1, false, false, true}, {1, true, false, true}, {1, true, true, false}, {2, true, true, true}, {3, true, true, true}, {4, true, true, false}} {
		crowded := h.crowded(nil)
		ctx, err := begin(step.host, step.proven)
		if crowded != step.crowded || (err == nil) != step.admitted {
			t.Fatalf("step %d: crowded %t, %v", i, crowded, err)
		}
		if i == 0 {
			first = ctx
		}
	}
	endHandshake(first)
	_, err := begin(4, true)
	must(t, err)
}

// A starved listener has no memory for its first connection.
type starved struct {
	net.Listener
	failed bool
}

func (l *starved) Accept() (net.Conn, error) {
	if !l.failed {
		l.failed = true
		return nil, os.NewSyscallError("accept", syscall.ENOMEM)
	}
	return l.Listener.Accept()
}

func TestHTTPSOutlivesAFailureToAccept(t *testing.T) {
	certs, loopback := testcert.New(t), at("127.0.0.1")
	s := listen(t, Config{Listen: loopback, Encrypted: Encrypted{HTTPS: loopback, Certificate: func() *tls.Certificate { return &certs.Certificate }}}, newEcho())
	s.endpoints[1].tcp = &starved{Listener: s.endpoints[1].tcp}
	secured{Server: s, t: t, certs: certs, stop: background(t, s.Serve)}.dialTLS(HTTPS, "http/1.1").Close()
}

func TestDoHStatuses(t *testing.T) {
	s := serveSecured(t, Config{})
	unsized := func(n int) io.Reader { return io.MultiReader(strings.NewReader(strings.Repeat("x", n))) }
	for version, c := range s.httpClients() {
		for _, tc := range []struct {
			method, target, mediaType string
			body                      io.Reader
			status                    int
		}{
			{"GET", dohTarget("\xff\xfe"), "", nil, 200},
			{"POST", dohPath, "Application/DNS-Message; x=y", unsized(1), 200},
			{"GET", "/", "", nil, 404},
			{"PUT", dohPath, dohMediaType, nil, 405},
			{"GET", dohPath, "", nil, 400},
			{"GET", dohPath + "?dns=a/b*", "", nil, 400},
			{"POST", dohPath, dohMediaType, nil, 400},
			{"POST", dohPath, dohMediaType, strings.NewReader("mute"), 400},
			{"POST", dohPath, "text/plain", unsized(1), 415},
			{"POST", dohPath, dohMediaType, unsized(65536), 413},
			{"POST", dohPath, dohMediaType, bytes.NewReader(make([]byte, 65536)), 413},
		} {
			response, _, err := s.fetch(c, tc.method, tc.target, tc.mediaType, tc.body)
			must(t, err)
			if _, err := http.ParseTime(response.Header.Get("Date")); err != nil {
				t.Errorf("%s %+v: %v", version, tc, err)
			}
			if response.StatusCode != tc.status || response.Proto != version || (response.Header.Get("Allow") != "") != (tc.status == 405) {
				t.Errorf("%s %+v: %s %s %v", version, tc, response.Proto, response.Status, response.Header)
			}
		}
		if response, _, err := s.fetch(c, "GET", dohPath+"?dns="+strings.Repeat("A", 32<<10), "", nil); err == nil && response.StatusCode != 431 {
			t.Errorf("%s: long headers got %s", version, response.Status)
		}
	}
}

func TestCacheControl(t *testing.T) {
	const soa = "example. 900 SOA ns.example. admin.example. 1 2 3 4 "
	records := func(text string) (rrs []dns.RR) {
		for line := range strings.Lines(text) {
			rr, err := dns.NewRR(line)
			must(t, err)
			rrs = append(rrs, rr)
		}
		return rrs
	}
	for _, c := range []struct {
		name                    string
		rcode                   int
		answer, authority, want string
	}{
		{"RFC 8484 §5.1: the least TTL", 0, "a.example. 600 CNAME b.example.\nb.example. 30 A 192.0.2.1", "", "private, max-age=30"},
		{"RFC 8484 §5.1: the SOA's minimum", dns.RcodeNameError, "", soa + "60", "private, max-age=60"},
		{"the SOA's own TTL", 0, "", soa + "3600", "private, max-age=900"},
		{"the denial of an extra type", 0, "a.example. 600 A 192.0.2.1", soa + "60", "private, max-age=60"},
		{"a denial with no SOA", dns.RcodeNameError, "", "", "no-store"},
		{"a failure", dns.RcodeServerFailure, "a.example. 600 CNAME b.example.", "", "no-store"},
	} {
		m := new(dns.Msg).SetQuestion("a.example.", dns.TypeA).SetEdns0(1232, false)
		m.Rcode, m.Answer, m.Ns = c.rcode, records(c.answer), records(c.authority)
		reply, err := m.Pack()
		must(t, err)
		if got := string(appendCacheControl(nil, reply)); got != c.want {
			t.Errorf("%s: %q, want %q", c.name, got, c.want)
		}
	}
}

func TestDoQProtocolErrors(t *testing.T) {
	s := serveSecured(t, Config{})
	m := new(dns.Msg).SetQuestion("example.", dns.TypeA).SetEdns0(1232, false)
	withID, err := m.SetQuestion("example.", dns.TypeA).Pack()
	must(t, err)
	withID[0] = 1
	m.Id, m.IsEdns0().Option = 0, []dns.EDNS0{&dns.EDNS0_LOCAL{Code: dns.EDNS0TCPKEEPALIVE}}
	keepalive, err := m.Pack()
	must(t, err)
	for name, data := range map[string][]byte{
		"an ID":              framed(string(withID)),
		"edns-tcp-keepalive": framed(string(keepalive)),
		"two queries":        framed(zeroID+"a", zeroID+"b"),
		"an early end":       framed(zeroID + "hit")[:5],
		"too much":           make([]byte, 70000),
	} {
		t.Run("RFC 9250 §4.3.3: "+name, func(t *testing.T) {
			conn := s.dialQUIC()
			if reply, err := askDoQ(conn, data); err == nil {
				t.Fatalf("received %q", reply)
			}
			wantClosedWith(t, conn, doqProtocolError)
		})
	}
}

func TestDoQOutlivesStreamsWithNoReply(t *testing.T) {
	conn := serveSecured(t, Config{}).dialQUIC()
	for range 2 * maxStreamPendings {
		_, err := askDoQ(conn, framed(zeroID+"mute"))
		if reset, ok := errors.AsType[*quic.StreamError](err); !ok || reset.ErrorCode != doqInternalError {
			t.Fatalf("the stream ended with %v", err)
		}
	}
}

func FuzzEncryptedFraming(f *testing.F) {
	f.Add(framed(string(make([]byte, 12))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if query, err := parseDoQ(data); err == nil && !bytes.Equal(framed(string(query)), data) {
			t.Errorf("%x gave %x", data, query)
		}
		if got := string(appendCacheControl(nil, data)); got != uncacheable && !strings.HasPrefix(got, "private, max-age=") {
			t.Errorf("%x gave %q", data, got)
		}
	})
}
