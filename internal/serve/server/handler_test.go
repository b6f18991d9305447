package server

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"
)

// patience only keeps a failing test from hanging.
const patience = 30 * time.Second

// An echo returns each message, except as its first word says.
type echo struct {
	held    chan struct{} // receives once for each "slow" message
	release chan struct{} // lets the replies to those go
}

func newEcho() *echo { return &echo{held: make(chan struct{}, 1024), release: make(chan struct{})} }

func (e *echo) NewResponder() Responder { return e }

func (e *echo) Respond(dst []byte, r Request) ([]byte, Pending) {
	switch word, _, _ := bytes.Cut(r.Packet, []byte(" ")); string(word) {
	case "", "ignore":
		return nil, nil
	case "who":
		return fmt.Append(dst, r.Client, " ", r.Transport, " ", r.Received.IsZero()), nil
	case "where":
		return fmt.Append(dst, r.Listener), nil
	case "stopping":
		return fmt.Append(dst, r.Stopping), nil
	case "how":
		return fmt.Append(dst, r.Transport, " ", r.InDatagram(), " ", r.Keepalive), nil
	case "huge":
		return append(dst, make([]byte, 1<<16)...), nil
	case "mute":
		return nil, func([]byte) []byte { return nil }
	case "slow":
		text := string(r.Packet)
		e.held <- struct{}{}
		return nil, func(dst []byte) []byte {
			<-e.release
			return append(dst, text...)
		}
	}
	return append(dst, r.Packet...), nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func at(host string) []netip.AddrPort {
	return []netip.AddrPort{netip.AddrPortFrom(netip.MustParseAddr(host), 0)}
}

// background runs serve until the test ends, or until stop, which waits for it.
func background(t *testing.T, serve func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- serve(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Errorf("serving ended with %v", err)
		}
	})
	t.Cleanup(stop)
	return stop
}

func listen(t *testing.T, c Config, h Handler) *Server {
	t.Helper()
	s, err := Listen(c, h)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// A client sends and expects messages over either transport.
type client struct {
	net.Conn
	t *testing.T
}

func dial(t *testing.T, transport string, addr netip.AddrPort) client {
	t.Helper()
	conn, err := net.Dial(transport, addr.String())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return client{conn, t}
}

func framed(messages ...string) []byte {
	var out []byte
	for _, m := range messages {
		out = append(binary.BigEndian.AppendUint16(out, uint16(len(m))), m...)
	}
	return out
}

func (c client) write(data []byte) {
	c.t.Helper()
	_, err := c.Write(data)
	must(c.t, err)
}

func (c client) send(messages ...string) {
	c.t.Helper()
	if _, udp := c.Conn.(*net.UDPConn); !udp {
		c.write(framed(messages...))
		return
	}
	for _, m := range messages {
		c.write([]byte(m))
	}
}

func (c client) receive() (string, error) {
	buf := make([]byte, 1<<16)
	if _, udp := c.Conn.(*net.UDPConn); udp {
		n, err := c.Read(buf)
		return string(buf[:n]), err
	}
	if _, err := io.ReadFull(c, buf[:prefixSize]); err != nil {
		return "", err
	}
	n, err := io.ReadFull(c, buf[:binary.BigEndian.Uint16(buf)])
	return string(buf[:n]), err
}

func (c client) expect(messages ...string) {
	c.t.Helper()
	for _, want := range messages {
		if got, err := c.receive(); err != nil || got != want {
			c.t.Fatalf("received %.40q (%d octets), %v; want %.40q (%d)", got, len(got), err, want, len(want))
		}
	}
}

func (c client) expectEnd() {
	c.t.Helper()
	if rest, err := io.ReadAll(c); err != nil || len(rest) > 0 {
		c.t.Fatalf("received %.40q, %v; want the end of the stream", rest, err)
	}
}
