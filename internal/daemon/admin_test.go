package daemon

import (
	"context"
	"net/netip"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// silence is a network on which nothing replies.
type silence struct{}

func (silence) Exchange(ctx context.Context, _ netip.AddrPort, _ []byte, deadline time.Time, _ func([]byte) bool) error {
	select {
	case <-time.After(time.Until(deadline)):
		return os.ErrDeadlineExceeded
	case <-ctx.Done():
		return ctx.Err()
	}
}

func forwardingTo(t *testing.T, server string) config.Config {
	c, err := config.Parse([]byte("[admin]\nlisten = '127.0.0.1:0'\n[[forward]]\nzone = '.'\nservers = ['"+server+"']"), "config.toml")
	check(t, err)
	return c
}

// askingInVain returns a daemon that has just sent a query to a silent forwarder.
func askingInVain(t *testing.T) *Daemon {
	d, err := New(forwardingTo(t, "192.0.2.53"), Environment{UDP: silence{}, TCP: silence{}})
	check(t, err)
	t.Cleanup(d.Close)
	request := engine.Request{Name: wire.MustName("www.example"), Types: []uint16{dns.TypeA}, Flags: wire.RD}
	go d.state.Load().engine.Fill(t.Context(), request)
	synctest.Wait()
	return d
}

func TestACancelledExchangeIsNoFailureOfItsServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := askingInVain(t)
		d.Close()
		synctest.Wait()
		if servers := d.stats.Servers().Servers; len(servers) != 1 || servers[0].Queries == 0 || servers[0].Failures != 0 {
			t.Errorf("got %+v", servers)
		}
	})
}

func TestAReplacedForwarderIsNoLongerReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := askingInVain(t)
		time.Sleep(time.Minute)
		if servers := d.stats.Servers().Servers; len(servers) != 1 || servers[0].Failures == 0 {
			t.Errorf("before the reload: %+v", servers)
		}
		reloadWith(t, d, func(c *config.Config) { *c = forwardingTo(t, "192.0.2.54") })
		time.Sleep(time.Minute)
		if servers := d.stats.Servers().Servers; len(servers) != 0 {
			t.Errorf("after it: %+v", servers)
		}
	})
}
