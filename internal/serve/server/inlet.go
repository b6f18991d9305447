package server

import (
	"io"
	"net"
	"os"
)

// An inlet is what a link, or its TLS session, reads from.
type inlet struct {
	net.Conn
	peeked []byte // which it gives first
	shut   bool   // while it is, a read fails at once, in a way that TLS survives
}

func (in *inlet) Read(p []byte) (int, error) {
	switch {
	case len(in.peeked) > 0:
		n := copy(p, in.peeked)
		in.peeked = in.peeked[n:]
		return n, nil
	case in.shut:
		return 0, os.ErrDeadlineExceeded
	}
	return in.Conn.Read(p)
}

// peek returns the first n octets, and leaves them to be read.
func (in *inlet) peek(n int) ([]byte, error) {
	first := make([]byte, n)
	_, err := io.ReadFull(in, first)
	in.peeked = first
	return first, err
}
