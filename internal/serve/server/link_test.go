package server

import (
	"crypto/tls"
	"io"
	"net"
	"testing"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// A counted connection counts its writes.
type counted struct {
	net.Conn
	writes int
}

func (c *counted) Write(p []byte) (int, error) {
	c.writes++
	return c.Conn.Write(p)
}

func TestTLSRecordsShareReadsAndWrites(t *testing.T) {
	certs := testcert.New(t)
	near, far := net.Pipe()
	defer near.Close()
	socket := &counted{Conn: near}
	sender, receiver := newLink(socket, doh), newLink(far, doh)
	sender.session = tls.Client(&sender.raw, certs.Client())
	sender.Conn = sender.session
	config := certs.Server()
	config.SessionTicketsDisabled = true
	receiver.secure(config)
	sent := make(chan error, 1)
	go func() {
		err := sender.session.Handshake()
		socket.writes = 0
		for range 2 {
			if err == nil {
				err = sender.WriteReplies([]byte("onetwothree"), []int{3, 6, 11})
			}
		}
		sent <- err
	}()
	buf := make([]byte, 100)
	if n, err := receiver.Read(buf); string(buf[:n]) != "onetwothree" {
		t.Errorf("the link read %q, %v", buf[:n], err)
	}
	if n, err := receiver.session.Read(buf); string(buf[:n]) != "one" {
		t.Errorf("the first record has %q, %v", buf[:n], err)
	}
	_, err := io.ReadFull(receiver, buf[:8])
	must(t, err)
	if err := <-sent; err != nil || socket.writes != 2 {
		t.Errorf("%d writes, %v", socket.writes, err)
	}
}
