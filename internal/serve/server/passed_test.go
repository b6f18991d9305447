//go:build unix

package server

import (
	"crypto/tls"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// held opens a socket as a service manager would.
func held(t *testing.T, network, address string) (*os.File, netip.AddrPort) {
	t.Helper()
	if strings.HasPrefix(network, "udp") {
		conn, err := net.ListenPacket(network, address)
		must(t, err)
		defer conn.Close()
		file, err := conn.(*net.UDPConn).File()
		must(t, err)
		return file, addrPort(conn.LocalAddr())
	}
	listener, err := net.Listen(network, address)
	must(t, err)
	defer listener.Close()
	file, err := listener.(interface{ File() (*os.File, error) }).File()
	must(t, err)
	return file, addrPort(listener.Addr())
}

func passing(t *testing.T, files ...*os.File) *Passed {
	t.Helper()
	p, err := NewPassed(files)
	must(t, err)
	return p
}

func TestPassedSocketsServeWhatTheirAddressesAreConfiguredFor(t *testing.T) {
	certs := testcert.New(t)
	secure, secureAddr := held(t, "tcp4", "127.0.0.1:0")
	unlisted, unlistedAddr := held(t, "udp4", "127.0.0.1:0")
	early := dial(t, "udp", unlistedAddr)
	early.send("sent before the start")
	s := listen(t, Config{
		Passed:    passing(t, secure, unlisted),
		Encrypted: Encrypted{TLS: []netip.AddrPort{secureAddr}, Certificate: func() *tls.Certificate { return &certs.Certificate }},
	}, newEcho())
	background(t, s.Serve)
	early.expect("sent before the start")
	c := secured{Server: s, t: t, certs: certs}.dialTLS(TLS, "dot")
	c.send("how")
	c.expect("tls false 100")
}

func TestAPassedWildcardOfBothFamiliesTakesThePlaceOfTwo(t *testing.T) {
	file, addr := held(t, "udp", ":0") // as ListenDatagram=53 makes it
	loopback := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), addr.Port())
	p := passing(t, file)
	addresses := []address{{addr: netip.AddrPortFrom(netip.IPv4Unspecified(), addr.Port()), tcp: true, udp: true}, {addr: addr, udp: true}}
	if _, _, err := p.sockets[0].claim(addresses); err != nil || addresses[0].udp || addresses[1].udp || !addresses[0].tcp {
		t.Errorf("left to bind: %+v, %v", addresses, err)
	}
	background(t, listen(t, Config{Passed: p}, newEcho()).Serve)
	c := dial(t, "udp", loopback)
	c.send("where", "who")
	c.expect(loopback.String(), c.LocalAddr().String()+" udp false")
}

func TestPassedSocketsThatCannotServeAreExplained(t *testing.T) {
	narrow, addr := held(t, "tcp4", "127.0.0.1:0")
	_, err := Listen(Config{Passed: passing(t, narrow), Listen: []netip.AddrPort{netip.AddrPortFrom(netip.IPv4Unspecified(), addr.Port())}}, newEcho())
	if err == nil || !strings.Contains(err.Error(), "the same addresses") {
		t.Errorf("with a socket narrower than its address: %v", err)
	}
	local, _ := held(t, "unix", filepath.Join(t.TempDir(), "s"))
	if _, err := NewPassed([]*os.File{local}); err == nil || !strings.Contains(err.Error(), "neither UDP nor TCP") {
		t.Errorf("with a Unix socket: %v", err)
	}
}

func TestAPassedWildcardNeverWidensAPrivateListener(t *testing.T) {
	file, addr := held(t, "tcp4", ":0")
	p, private := passing(t, file), netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), addr.Port())
	if listener, err := p.TakeTCP(private); listener != nil || err == nil {
		t.Errorf("the admin listener at %s got %v, %v", private, listener, err)
	}
	if _, err := Listen(Config{Passed: p, HTTP: []netip.AddrPort{private}}, newEcho()); err == nil {
		t.Errorf("DoH without TLS at %s took the wildcard", private)
	}
	listener, err := p.TakeTCP(addr)
	must(t, err)
	must(t, listener.Close())
}
