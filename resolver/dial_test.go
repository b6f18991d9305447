package resolver_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/resolver"
)

func TestDialReadsAddressesAsPackageNetDoes(t *testing.T) {
	// The dialer stops each attempt before it connects, and names it in the error.
	dial := unanswered(t).DialWith(&net.Dialer{Control: func(network, address string, _ syscall.RawConn) error {
		return fmt.Errorf("tried %s %s", network, address)
	}})
	for _, c := range []struct{ network, address, want string }{
		{"tcp4", "localhost:http", "tried tcp4 127.0.0.1:80"},
		{"udp4", "app.localhost.:domain", "tried udp4 127.0.0.1:53"},
		{"tcp", "127.0.0.2:https", "tried tcp4 127.0.0.2:443"},
		{"tcp4", ":80", "tried tcp4"},
		{"tcp6", "127.0.0.1:80", "no suitable address"},
		{"tcp", "localhost", "missing port"},
		{"tcp", "localhost:65536", "invalid port"},
		{"tcp", "bücher.example:80", "no such host"},
		{"ip:icmp", "localhost", "unknown network"},
	} {
		_, err := dial(t.Context(), c.network, c.address)
		if _, ok := errors.AsType[*net.OpError](err); !ok || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %s: got %v", c.network, c.address, err)
		}
	}
}

func TestDialPassesASilentFamily(t *testing.T) {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	noError(t, err)
	defer listener.Close()
	dial := unanswered(t).DialWith(&net.Dialer{
		FallbackDelay: time.Millisecond,
		ControlContext: func(ctx context.Context, network, _ string, _ syscall.RawConn) error {
			if network == "tcp6" {
				<-ctx.Done()
			}
			return ctx.Err()
		},
	})
	conn, err := dial(t.Context(), "tcp", fmt.Sprint("localhost:", listener.Addr().(*net.TCPAddr).Port))
	noError(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte("still open"))
	noError(t, err)
}

func TestDialTimeoutCoversTheLookup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		_, err := unanswered(t).DialWith(&net.Dialer{Timeout: time.Second})(t.Context(), "tcp", "www.example:80")
		failed, ok := errors.AsType[*net.DNSError](err)
		if !ok || !failed.IsTimeout || !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestDialReportsWhyTheLookupFailed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newSmallWorld(t, dns.TypeAAAA)
		refuse := func(string, string, syscall.RawConn) error { return errors.ErrUnsupported }
		if _, err := w.DialWith(&net.Dialer{Control: refuse})(t.Context(), "tcp4", "bad.example:80"); !errors.Is(err, resolver.ErrBogus) {
			t.Errorf("got %v", err)
		}
	})
}
