package resolver_test

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/resolverd/resolverd/resolver"
)

func TestLookupNetIP(t *testing.T) {
	const notFound = "no such host"
	for _, c := range []struct {
		network, host, want string
		asks                bool
	}{
		{"ip", "www.example", "[192.0.2.80 2001:db8::80]", true},
		{"ip4", "Alias.Example.", "[192.0.2.80]", true},
		{"ip6", "www.example", "[2001:db8::80]", true},
		{"ip", "v4.example", "[192.0.2.4]", true},
		{"ip6", "v4.example", notFound, true},
		{"ip", "no_such.example", notFound, true},
		{"ip", "192.0.2.7", "[192.0.2.7]", false},
		{"ip6", "fe80::1%eth0", "[fe80::1%eth0]", false},
		{"ip6", "192.0.2.7", "no suitable address found", false},
		{"ip", "localhost", "[127.0.0.1 ::1]", false},
		{"ip6", "app.LocalHost.", "[::1]", false},
		{"ip", "", notFound, false},
		{"ip", "a..example", notFound, false},
		{"ip", "-a.example", notFound, false},
		{"ip", "a-.example", notFound, false},
		{"ip", `w\119w.example`, notFound, false},
		{"ip", "192.0.2.256", notFound, false},
		{"ip", "bücher.example", notFound, false},
		{"ip", "hidden.onion.", notFound, false},
		{"tcp", "www.example", "unknown network tcp", false},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newSmallWorld(t)
			addrs, err := w.LookupNetIP(t.Context(), c.network, c.host)
			if got := fmt.Sprint(addrs, err); !strings.Contains(got, c.want) || (len(w.Exchanges()) > 0) != c.asks {
				t.Errorf("%s %q: got %s by %d queries", c.network, c.host, got, len(w.Exchanges()))
			}
			if failed, ok := errors.AsType[*net.DNSError](err); c.want == notFound && (!ok || !failed.IsNotFound || failed.Name != c.host) {
				t.Errorf("%s %q: got %#v", c.network, c.host, err)
			}
		})
	}
}

func TestABogusHostIsNotTakenForAMissingOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := newSmallWorld(t).LookupNetIP(t.Context(), "ip", "bad.example")
		if failed, ok := errors.AsType[*net.DNSError](err); !ok || failed.IsNotFound || !errors.Is(err, resolver.ErrBogus) {
			t.Errorf("got %#v", err)
		}
	})
}
