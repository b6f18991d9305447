package server

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

var (
	someProxy     = netip.MustParseAddrPort("10.0.0.1:7")
	loopbackProxy = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
)

func proxyHeader(command, family byte, body string) string {
	return string(binary.BigEndian.AppendUint16(append([]byte(proxySignature), command, family), uint16(len(body)))) + body
}

// relayedFor returns a header that names a client, who came over TCP.
func relayedFor(client, tlvs string) string {
	from, family := netip.MustParseAddrPort(client), byte(proxyTCP6)
	if from.Addr().Is4() {
		family = proxyTCP4
	}
	addr := from.Addr().AsSlice()
	ends := binary.BigEndian.AppendUint16(slices.Concat(addr, make([]byte, len(addr))), from.Port())
	return proxyHeader(proxyRelayed, family, string(ends)+"\x00\x35"+tlvs)
}

var relayedFromUDP = proxyHeader(proxyRelayed, proxyUDP4, "\xc0\x00\x02\x01....\x00\x63..")

var proxyCases = map[string]struct {
	header, client string
	err            error
}{
	"IPv4":             {header: relayedFor("192.0.2.1:99", ""), client: "192.0.2.1:99"},
	"IPv6 with a TLV":  {header: relayedFor("[2001:db8::1]:99", "\x04\x00\x01x"), client: "[2001:db8::1]:99"},
	"mapped IPv4":      {header: relayedFor("[::ffff:192.0.2.1]:99", ""), client: "192.0.2.1:99"},
	"LOCAL":            {header: proxyHeader(proxyLocal, 0, ""), client: someProxy.String()},
	"LOCAL, addressed": {header: proxyHeader(proxyLocal, proxyTCP4, "123456789012"), client: someProxy.String()},
	"version 1":        {header: "PROXY TCP4 192.0.2.1 192.0.2.2 99 53\r\n", err: errProxyMissing},
	"version 3":        {header: proxyHeader(0x31, proxyTCP4, "123456789012"), err: errProxyCommand},
	"no family":        {header: proxyHeader(proxyRelayed, 0, ""), err: errProxyFamily},
	"no ports":         {header: proxyHeader(proxyRelayed, proxyTCP4, "12345678"), err: errProxyShort},
	"cut short":        {header: relayedFor("192.0.2.1:99", "")[:20], err: errProxyShort},
	"too long":         {header: relayedFor("192.0.2.1:99", strings.Repeat("x", maxProxyHeader)), err: errProxyLong},
}

func TestProxyHeader(t *testing.T) {
	for name, c := range proxyCases {
		request := Request{Client: someProxy}
		rest, err := cutProxyHeader([]byte(c.header+"query"), &request)
		client := request.Client
		if !errors.Is(err, c.err) || (err == nil && (client.String() != c.client || string(rest) != "query")) {
			t.Errorf("%s: got %s, %q, %v", name, client, rest, err)
		}
	}
}

func FuzzProxyHeader(f *testing.F) {
	for _, c := range proxyCases {
		f.Add([]byte(c.header + "query"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		request := Request{Client: someProxy}
		rest, err := cutProxyHeader(data, &request)
		client, size := request.Client, len(data)-len(rest)
		if err == nil && (!client.IsValid() || client.Addr().Is4In6() || size < proxyFixedSize || size > maxProxyHeader || !bytes.HasSuffix(data, rest)) {
			t.Errorf("got %s and %d octets", client, len(rest))
		}
	})
}

func behind(t *testing.T, c Config) netip.AddrPort {
	c.Listen = at("127.0.0.1")
	s := listen(t, c, newEcho())
	background(t, s.Serve)
	return s.Addrs()[0]
}

func TestProxyMustNameItsClient(t *testing.T) {
	addr := behind(t, Config{ProxyFrom: loopbackProxy})
	udp := dial(t, "udp", addr)
	udp.send("no header", relayedFromUDP+"who", proxyHeader(proxyLocal, 0, "")+"who")
	udp.expect("192.0.2.1:99 udp false", fmt.Sprint(udp.LocalAddr(), " udp false"))

	dial(t, "tcp", addr).write([]byte(proxySignature)) // which holds up nobody
	tcp := dial(t, "tcp", addr)
	tcp.write(append([]byte(relayedFor("192.0.2.1:99", "\x04\x00\x00")), framed("who")...))
	tcp.expect("192.0.2.1:99 tcp false")

	bare := dial(t, "tcp", addr)
	bare.send("with no header")
	bare.expectEnd()
}

func TestProxyHeaderOfAStrangerIsNotRead(t *testing.T) {
	addr := behind(t, Config{ProxyFrom: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}})
	message := relayedFor("192.0.2.1:99", "") + "who"
	for _, transport := range []string{"udp", "tcp"} {
		c := dial(t, transport, addr)
		c.send(message, "who")
		c.expect(message, fmt.Sprint(c.LocalAddr(), " ", transport, " false"))
	}
}

func TestConnectionsCountAgainstTheClientOfAProxy(t *testing.T) {
	addr := behind(t, Config{ProxyFrom: loopbackProxy, MaxPerHost: 1})
	open := func(from string) client {
		c := dial(t, "tcp", addr)
		c.write(append([]byte(relayedFor(from, "")), framed("hit")...))
		c.expect("hit")
		return c
	}
	first, other := open("192.0.2.1:1"), open("192.0.2.2:1")
	open("192.0.2.1:2")
	first.expectEnd()
	other.send("hit")
	other.expect("hit")
}

func TestProxyHeaderHasADeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, _ := net.Pipe()
		began := time.Now()
		if err := newLink(conn, plainDNS).nameClient(nil); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != handshakeTimeout {
			t.Errorf("%v after %s", err, time.Since(began))
		}
	})
}

func TestProxiedDatagramAllocatesNothing(t *testing.T) {
	r := newServer(Config{ProxyFrom: loopbackProxy}, newEcho()).newUDPResponder()
	request, dst := Request{Packet: []byte(relayedFor("192.0.2.1:99", "") + "hit"), Client: at("127.0.0.1")[0]}, make([]byte, 0, 8)
	if n := testing.AllocsPerRun(100, func() { dst, _ = r.Respond(dst[:0], request) }); n > 0 || string(dst) != "hit" {
		t.Errorf("%v allocations for %q", n, dst)
	}
}

func TestTheTransportIsTheOneThatTheProxyNames(t *testing.T) {
	addr, fromTCP := behind(t, Config{ProxyFrom: loopbackProxy}), relayedFor("192.0.2.1:99", "")
	udp := dial(t, "udp", addr)
	udp.send(relayedFromUDP+"how", fromTCP+"how")
	udp.expect("udp true 0", "tcp true 0")
	for header, want := range map[string]string{relayedFromUDP: "udp true 0", fromTCP: "tcp false 100"} {
		tcp := dial(t, "tcp", addr)
		tcp.write(append([]byte(header), framed("how")...))
		tcp.expect(want)
	}
}

func TestAProxyMayNameItsClientInsideTLS(t *testing.T) {
	s, header := serveSecured(t, Config{ProxyFrom: loopbackProxy}), relayedFor("192.0.2.7:9", "")
	overTLS, web, bare := s.dialTLS(TLS, "dot"), s.dialTLS(HTTPS, "http/1.1"), s.dialTLS(TLS, "dot")
	overTLS.write(append([]byte(header), framed("who")...))
	overTLS.expect("192.0.2.7:9 tls false")
	web.write([]byte(header + "GET " + dohTarget("who") + " HTTP/1.0\r\n\r\n"))
	if reply, err := io.ReadAll(web); !bytes.HasSuffix(reply, []byte("192.0.2.7:9 https false")) {
		t.Errorf("received %q, %v", reply, err)
	}
	bare.send("this has no header")
	bare.expectEnd()
	if cuts := s.Usage().Cut[TLS][CutProxyHeader]; cuts != 1 {
		t.Errorf("%d cuts are counted, want 1", cuts)
	}
}
