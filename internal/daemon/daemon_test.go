package daemon

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/mqtype"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// noNetwork fails a test whose daemon sends anything upstream.
type noNetwork struct{ t *testing.T }

func (n noNetwork) Exchange(_ context.Context, to netip.AddrPort, _ []byte, _ time.Time, _ func([]byte) bool) error {
	n.t.Errorf("a query for %s", to)
	return os.ErrDeadlineExceeded
}

// load makes a daemon of a configuration, beside an empty file named "empty".
func load(t *testing.T, text string) (*Daemon, error) {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "empty"), nil, 0o600))
	c, err := config.Parse([]byte(text), filepath.Join(dir, "config.toml"))
	check(t, err)
	c.Server.SetListen([]netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")})
	return New(c, Environment{UDP: noNetwork{t}, TCP: noNetwork{t}})
}

func TestProfilesSetAccessAndTypeLimit(t *testing.T) {
	types := []uint16{dns.TypeAAAA, dns.TypeHTTPS, dns.TypeMX, dns.TypeTXT, dns.TypeSRV, dns.TypeCAA}
	query := new(dns.Msg).SetQuestion("localhost.", dns.TypeA)
	check(t, mqtype.Ask(query, types...))
	packet, err := query.Pack()
	check(t, err)
	for _, test := range []struct {
		config, client string
		rcode, listed  int
	}{
		{"", "192.168.1.2:5353", dns.RcodeSuccess, 6},
		{"", "203.0.113.1:5353", dns.RcodeRefused, 0},
		{`profile = "public"`, "203.0.113.1:5353", dns.RcodeSuccess, 4},
		{"[mqtype]\nmax_types = 2", "[::1]:5353", dns.RcodeSuccess, 2},
	} {
		d, err := load(t, test.config)
		check(t, err)
		raw, _ := d.Handler().NewResponder().Respond(nil, server.Request{Packet: packet, Client: netip.MustParseAddrPort(test.client)})
		var reply dns.Msg
		check(t, reply.Unpack(raw))
		if listed, err := mqtype.Answered(query, &reply); err != nil || reply.Rcode != test.rcode || !slices.Equal(listed, types[:test.listed]) {
			t.Errorf("%q from %s: RCODE %d, listed %v, error %v", test.config, test.client, reply.Rcode, listed, err)
		}
	}
}

func TestEveryFaultyFileIsNamedWithItsLine(t *testing.T) {
	_, err := load(t, "[upstream]\nroot_hints = 'empty'\n[[zone]]\nname = 'lan'\nfile = 'missing.zone'\n")
	for _, want := range []string{"empty holds no records", "config.toml:2", "missing.zone", "config.toml:3"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q in: %v", want, err)
		}
	}
}

func TestServesUntilTheContextEnds(t *testing.T) {
	d, err := load(t, "")
	check(t, err)
	addrs, err := d.Listen()
	check(t, err)
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- d.Serve(ctx) }()
	for _, network := range []string{"udp", "tcp"} {
		client := dns.Client{Net: network, Timeout: 30 * time.Second}
		if reply, _, err := client.Exchange(new(dns.Msg).SetQuestion("localhost.", dns.TypeA), addrs[0].String()); err != nil || len(reply.Answer) != 1 {
			t.Errorf("%s: %v, %v", network, reply, err)
		}
	}
	stop()
	check(t, <-served)
}
