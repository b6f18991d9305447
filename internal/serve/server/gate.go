package server

import (
	"io"
	"net"
	"os"
	"sync"
)

// A gate is the socket of a link, as the link or its TLS session sees it. It lets several records share a system call.
type gate struct {
	net.Conn
	peeked []byte // which it gives first
	shut   bool   // while it is, a read fails at once, in a way that TLS survives

	writing  sync.Mutex
	gathered *[]byte // takes what is written, if it is not nil
}

func (g *gate) Read(p []byte) (int, error) {
	switch {
	case len(g.peeked) > 0:
		n := copy(p, g.peeked)
		g.peeked = g.peeked[n:]
		return n, nil
	case g.shut:
		return 0, os.ErrDeadlineExceeded
	}
	return g.Conn.Read(p)
}

// peek returns the first n octets, and leaves them to be read.
func (g *gate) peek(n int) ([]byte, error) {
	first := make([]byte, n)
	_, err := io.ReadFull(g, first)
	g.peeked = first
	return first, err
}

func (g *gate) Write(p []byte) (int, error) {
	g.writing.Lock()
	defer g.writing.Unlock()
	if g.gathered == nil {
		return g.Conn.Write(p)
	}
	*g.gathered = append(*g.gathered, p...)
	return len(p), nil
}

// gather holds back what is written until flush.
func (g *gate) gather() {
	g.writing.Lock()
	defer g.writing.Unlock()
	g.gathered = gatherBuffers.Get().(*[]byte)
	*g.gathered = (*g.gathered)[:0]
}

func (g *gate) flush() error {
	g.writing.Lock()
	defer g.writing.Unlock()
	_, err := g.Conn.Write(*g.gathered)
	gatherBuffers.Put(g.gathered)
	g.gathered = nil
	return err
}
