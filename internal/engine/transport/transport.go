// Package transport carries queries to upstream servers. It knows framing, not DNS.
//
// Each transport has an Exchange method that sends a query and offers what
// comes back to accept, until accept takes a message or the deadline passes.
package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"time"
)

// ErrUnsent marks an exchange that failed on this host, before any packet left it.
var ErrUnsent = errors.New("not sent")

// ErrRejected means that a stream brought a reply which was not accepted.
var ErrRejected = errors.New("the reply does not match the query")

func unsent(err error) error { return fmt.Errorf("%w: %w", ErrUnsent, err) }

// Explain says why no reply came, without the names of system calls.
// Every kind of timeout becomes os.ErrDeadlineExceeded.
func Explain(err error) error {
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return os.ErrDeadlineExceeded
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the server closed the connection")
	}
	if callErr, ok := errors.AsType[*os.SyscallError](err); ok {
		return callErr.Err
	}
	return err
}

// A Beginner can make an exchange in two parts, so that one whose reply comes soon needs no goroutine of its own.
type Beginner interface {
	// Begin is Exchange, but stops listening at pause, or at a datagram that accept declines. It then returns
	// the rest of the exchange, which must be run. Otherwise the exchange is over and rest is nil.
	Begin(ctx context.Context, server netip.AddrPort, query []byte, pause, deadline time.Time, accept func([]byte) bool) (rest Rest, err error)
}

// A Rest listens until the deadline. It first offers the datagram that was declined, if any.
type Rest func(accept func([]byte) bool) error
