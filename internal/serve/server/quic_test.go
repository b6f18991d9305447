package server

import (
	"crypto/tls"
	"errors"
	"net"
	"testing"

	"github.com/quic-go/quic-go"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// A tunnel loses what an IPv6 path of 1280 octets would.
type tunnel struct{ net.PacketConn }

func (c tunnel) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := c.PacketConn.ReadFrom(p); err != nil || n <= 1232 {
			return n, from, err
		}
	}
}

func TestQUICCrossesANarrowPath(t *testing.T) {
	s := serveSecured(t, Config{})
	socket, err := listenPortable(at("127.0.0.1")[0])
	must(t, err)
	defer socket.Close()
	conn, err := quic.Dial(t.Context(), tunnel{socket}, net.UDPAddrFromAddrPort(s.EncryptedAddrs(QUIC)[0]), s.certs.Client("doq"), nil)
	must(t, err)
	long := string(make([]byte, 20000))
	if reply, err := askDoQ(conn, framed(zeroID+"long "+long)); reply != string(framed("long "+long)) {
		t.Errorf("got %d octets, %v", len(reply), err)
	}
	must(t, conn.CloseWithError(doqNoError, ""))
}

func TestRFC9000_10_3_ARestartedServerResetsTheOldConnections(t *testing.T) {
	certs := testcert.New(t)
	c := Config{Encrypted: Encrypted{QUIC: at("127.0.0.1"), Certificate: func() *tls.Certificate { return &certs.Certificate }}}
	old, ended := listen(t, c, newEcho()), make(chan error)
	go func() { ended <- old.Serve(t.Context()) }()
	c.Encrypted.QUIC = old.EncryptedAddrs(QUIC)
	conn, err := quic.DialAddr(t.Context(), c.Encrypted.QUIC[0].String(), certs.Client("doq"), nil)
	must(t, err)
	_, err = askDoQ(conn, framed(zeroID+"hit"))
	must(t, err)
	must(t, old.endpoints[0].udp[0].Close()) // which lets no farewell out, as in a crash
	if err := <-ended; !errors.Is(err, net.ErrClosed) {
		t.Fatalf("the old server ended with %v", err)
	}

	background(t, listen(t, c, newEcho()).Serve)
	_, err = askDoQ(conn, framed(zeroID+"a query that is longer than a stateless reset"))
	if _, reset := errors.AsType[*quic.StatelessResetError](err); !reset {
		t.Errorf("got %v, want a stateless reset", err)
	}
}

func TestRFC9000_21_11_NoTwoSocketsShareAResetKey(t *testing.T) {
	keys := make(map[quic.StatelessResetKey]bool)
	for _, certs := range []testcert.Set{testcert.New(t), testcert.New(t)} {
		s := newServer(Config{Encrypted: Encrypted{Certificate: func() *tls.Certificate { return &certs.Certificate }}}, nil)
		for _, port := range []int{443, 853} {
			key, err := s.resetKey(&net.UDPAddr{Port: port})
			must(t, err)
			keys[*key] = true
		}
	}
	if len(keys) != 4 {
		t.Errorf("%d keys for 4 sockets", len(keys))
	}
}
