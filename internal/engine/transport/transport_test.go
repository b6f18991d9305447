package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/iotest"
	"time"
)

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func soon() time.Time { return time.Now().Add(30 * time.Second) }

func is(want string) func([]byte) bool { return func(got []byte) bool { return string(got) == want } }

func listenUDP(t *testing.T) (*net.UDPConn, netip.AddrPort) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func TestUDPHearsOnlyTheServerAndWaitsForAMatch(t *testing.T) {
	server, addr := listenUDP(t)
	other, _ := listenUDP(t)
	go func() {
		if _, client, err := server.ReadFromUDPAddrPort(make([]byte, 16)); err == nil {
			_, _ = other.WriteToUDPAddrPort([]byte("stray"), client)
			_, _ = server.WriteToUDPAddrPort([]byte("wrong"), client)
			_, _ = server.WriteToUDPAddrPort([]byte("right"), client)
		}
	}()
	err := UDP{}.Exchange(t.Context(), addr, []byte("query"), soon(), func(reply []byte) bool {
		if string(reply) == "stray" {
			t.Error("a datagram from another port was offered")
		}
		return string(reply) == "right"
	})
	if err != nil {
		t.Error(err)
	}
}

func TestUDPDeadline(t *testing.T) {
	_, silent := listenUDP(t)
	if err := (UDP{}).Exchange(t.Context(), silent, []byte("query"), time.Now().Add(20*time.Millisecond), is("")); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a silent server: %v", err)
	}
	if err := (UDP{}).Exchange(t.Context(), silent, make([]byte, 1<<16), soon(), is("")); !errors.Is(err, ErrUnsent) {
		t.Errorf("a query too large to send: %v", err)
	}
}

func TestTCPOffersTheFirstReply(t *testing.T) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(loopback))
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if query, err := ReadFrame(conn); err == nil {
				_ = WriteFrame(conn, query)
			}
			conn.Close()
		}
	}()
	for query, want := range map[string]error{"right": nil, "wrong": ErrRejected} {
		if err := (TCP{}).Exchange(t.Context(), listener.Addr().(*net.TCPAddr).AddrPort(), []byte(query), soon(), is("right")); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", query, err, want)
		}
	}
}

func FuzzReadFrame(f *testing.F) {
	for _, stream := range []string{"", "\x00", "\x00\x00", "\x00\x02abc", "\x01\x00short"} {
		f.Add([]byte(stream))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		message, err := ReadFrame(iotest.OneByteReader(bytes.NewReader(stream)))
		if whole := len(stream) >= 2 && len(stream)-2 >= int(stream[0])<<8|int(stream[1]); whole != (err == nil) {
			t.Fatalf("%x: %v", stream, err)
		}
		var again bytes.Buffer
		if err == nil && (WriteFrame(&again, message) != nil || !bytes.HasPrefix(stream, again.Bytes())) {
			t.Fatalf("%x is written back as %x", stream, again.Bytes())
		}
	})
}

// A socket may be used again, but not its port, nor what arrived for an earlier query.
func TestUDPStartsAfreshEachTime(t *testing.T) {
	server, addr := listenUDP(t)
	const queries = 50
	sent := make(chan uint16)
	go func() {
		for buf := make([]byte, 1); ; {
			_, client, err := server.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			for range 1 + buf[0]%5/4 { // now and then twice
				_, _ = server.WriteToUDPAddrPort(buf, client)
			}
			sent <- client.Port()
		}
	}()
	for name, exchange := range map[string]func(netip.AddrPort, []byte, time.Time, func([]byte) bool) error{
		"this system": exchangeUDP, "portable": exchangeOnNewSocket,
	} {
		ports := make(map[uint16]bool)
		for i := range byte(queries) {
			err := exchange(addr, []byte{i}, soon(), func(reply []byte) bool {
				if ports[<-sent] = true; reply[0] != i {
					t.Errorf("%s: query %d was offered the reply to %d", name, i, reply[0])
				}
				return true
			})
			if err != nil {
				t.Fatal(name, err)
			}
		}
		if len(ports) < queries-5 {
			t.Errorf("%s: %d queries came from only %d ports", name, queries, len(ports))
		}
	}
}

func TestExplain(t *testing.T) {
	for cause, want := range map[error]string{
		context.DeadlineExceeded: os.ErrDeadlineExceeded.Error(),
		io.EOF:                   "the server closed the connection",
		io.ErrUnexpectedEOF:      "the server closed the connection",
		os.NewSyscallError("connect", syscall.ECONNREFUSED): syscall.ECONNREFUSED.Error(),
		ErrRejected: "read: " + ErrRejected.Error(),
	} {
		if got := Explain(&net.OpError{Op: "read", Err: cause}); got.Error() != want {
			t.Errorf("%v: got %q, want %q", cause, got, want)
		}
	}
}
