package daemon_test

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// logged runs a daemon below a signed root for a while, with a query each
// minute, and returns its warnings. The root sets RA if it is intercepted.
func logged(t *testing.T, intercepted bool, skew time.Duration, minutes int) *observer.ObservedLogs {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	built, err := hierarchy.New(hierarchy.Zone{Name: ".", Servers: "192.0.2.1", Signing: hierarchy.NSEC})
	must(err)
	network := hierarchy.InMemory()
	for addr, host := range built.Servers() {
		must(network.Attach(addr, func(ctx context.Context, request server.Request, send func([]byte)) {
			host(ctx, request, func(packet []byte) {
				if intercepted {
					packet[3] |= 0x80
				}
				send(packet)
			})
		}))
	}
	dir := t.TempDir()
	c, err := config.Parse([]byte("[dnssec]\nno_aggressive = ['.']"), filepath.Join(dir, "config.toml"), netip.MustParseAddrPort("127.0.0.1:0"))
	must(err)
	c.Upstream.RootHints, c.DNSSEC.TrustAnchorFile = filepath.Join(dir, "hints"), filepath.Join(dir, "key")
	must(os.WriteFile(c.Upstream.RootHints, []byte(built.Hints()), 0o600))
	must(os.WriteFile(c.DNSSEC.TrustAnchorFile, []byte(built.Anchor()), 0o600))
	core, logs := observer.New(zap.WarnLevel)
	now := func() time.Time { return time.Now().Add(skew) }
	d, err := daemon.New(c, daemon.Environment{Log: zap.New(core), UDP: network.UDP(), TCP: network.TCP(), Now: now})
	must(err)
	defer network.Close()
	defer d.Close()
	for i := range minutes {
		packet, err := new(dns.Msg).SetQuestion(fmt.Sprintf("n%d.", i), dns.TypeA).Pack()
		must(err)
		hierarchy.Serving(d.Handler())(t.Context(), server.Request{Packet: packet, Client: netip.MustParseAddrPort("127.0.0.1:1053")}, func([]byte) {})
		time.Sleep(time.Minute)
	}
	return logs
}

func TestNotices(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for name, tc := range map[string]struct {
		intercepted    bool
		skew           time.Duration
		minutes, times int
		text           string
	}{
		"none when all is well":     {minutes: 9},
		"interception, once":        {intercepted: true, minutes: 9, times: 1, text: "port 53 is being intercepted"},
		"and again while it lasts":  {intercepted: true, minutes: 15, times: 2, text: "port 53 is being intercepted"},
		"a clock that is far ahead": {skew: 20 * year, minutes: 9, times: 1, text: "clock is probably wrong"},
		"a clock that is behind":    {skew: -year, minutes: 9, times: 1, text: "clock is probably wrong"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				logs := logged(t, tc.intercepted, tc.skew, tc.minutes)
				if logs.Len() != tc.times || logs.FilterMessageSnippet(tc.text).Len() != tc.times {
					t.Errorf("got %v, want %q %d times", logs.All(), tc.text, tc.times)
				}
			})
		})
	}
}
