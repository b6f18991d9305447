package trace_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/operate/trace"
	"github.com/resolverd/resolverd/internal/serve/server"
)

const site = `
	www      A     203.0.113.1
	www      AAAA  2001:db8::1
	dangling CNAME nowhere
	tracked  CNAME ads.plain.example.
	static   CNAME www.cdn.example.
	intranet A     10.0.0.1
	a\027b   TXT   "\027[2J\010Resolved\255"
	a\027b   NULL  \# 3 1b0aff`

func soa(serial uint32) string { return fmt.Sprintf("@ SOA ns1 admin %d 1 1 1 300\n", serial) }

var zones = []hierarchy.Zone{
	{Name: ".", Servers: "192.0.2.1", Signing: hierarchy.NSEC},
	{Name: "example.", Servers: "192.0.2.2", Signing: hierarchy.NSEC, Text: "bogus DS 1 13 2 " + strings.Repeat("ab", 32)},
	{Name: "shop.example.", Servers: "192.0.2.3", Signing: hierarchy.NSEC, Text: site},
	{Name: "cdn.example.", Servers: "192.0.2.3", Text: site},
	{Name: "bogus.example.", Servers: "192.0.2.4", Signing: hierarchy.NSEC, Text: site},
	{Name: "plain.example.", Servers: "192.0.2.5 192.0.2.6 192.0.2.7", Text: soa(2) + site},
}

type hosts map[string]hierarchy.Host

func silent(context.Context, server.Request, func([]byte)) {}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func hostOf(t *testing.T, addr string, changed ...hierarchy.Zone) hierarchy.Host {
	t.Helper()
	world, err := hierarchy.New(append(zones[:len(zones):len(zones)], changed...)...)
	must(t, err)
	return world.Servers()[netip.MustParseAddr(addr)]
}

// newDaemon returns a daemon for the zones, with some hosts replaced, and the directory of its files.
func newDaemon(t *testing.T, settings string, replaced hosts) (*daemon.Daemon, string) {
	t.Helper()
	world, err := hierarchy.New(zones...)
	must(t, err)
	network := hierarchy.InMemory()
	t.Cleanup(network.Close)
	for addr, host := range world.Servers() {
		must(t, network.Attach(addr, host))
	}
	for addr, host := range replaced {
		must(t, network.Attach(netip.MustParseAddr(addr), host))
	}
	dir := t.TempDir()
	settings = "state_dir = 'state'\n[upstream]\nroot_hints = 'hints'\n[dnssec]\ntrust_anchor_file = 'anchor'\n" + settings
	for name, text := range map[string]string{"hints": world.Hints(), "anchor": world.Anchor(), "ads": "ads.plain.example\n", "home": home, "config": settings} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	c, err := config.Load(filepath.Join(dir, "config"))
	must(t, err)
	d, err := daemon.New(c, daemon.Environment{UDP: network.UDP(), TCP: network.TCP()})
	must(t, err)
	t.Cleanup(d.Close)
	return d, dir
}

type story struct {
	name, ask, settings, client string
	hosts                       func(*testing.T) hosts
	allServers, fails           bool
	verdict                     string
	shows, hides                []string
}

const (
	blocking  = "[[blocklist]]\nname = 'ads'\nsource = 'ads'\nclients = ['192.168.1.0/24']\n"
	local     = "[[zone]]\nname = 'home.example'\nfile = 'home'\n"
	home      = "$TTL 60\n@ SOA ns admin 1 1 1 1 60\n@ NS ns\nns A 192.0.2.9\nkid NS ns\n"
	forwarded = "[[forward]]\nzone = 'corp'\nservers = ['192.0.2.53']\n"
)

var stories = []story{
	{
		name: "each link of a signed chain", ask: "www.shop.example A AAAA HTTPS",
		verdict: "Resolved: www.shop.example. has A, AAAA but no HTTPS, proven by DNSSEC.",
		shows: []string{
			"(priming)", "(minimised): referral to example.", "Zone shop.example. at 192.0.2.3, serial", "MQTYPE: the server speaks it",
			fmt.Sprintf("shop.example. DS: secure, vouches for key %d, signed by key %d of example.", hierarchy.KSK("shop.example.").KeyTag(), hierarchy.ZSK("example.").KeyTag()),
		},
	},
	{
		name: "a server that is known to merge", ask: "static.shop.example A AAAA",
		hosts: func(t *testing.T) hosts {
			host := hostOf(t, "192.0.2.2")
			return hosts{"192.0.2.2": func(ctx context.Context, r server.Request, send func([]byte)) {
				time.Sleep(10 * time.Millisecond) // so that the probe has its reply before the alias is followed
				host(ctx, r, send)
			}}
		},
		verdict: "Resolved", shows: []string{"alias of www.cdn.example.", "MQTYPE: merged A"},
	},
	{
		name: "a server without MQTYPE", ask: "www.shop.example A AAAA",
		hosts:   func(t *testing.T) hosts { return hosts{"192.0.2.3": hierarchy.Ordinary(hostOf(t, "192.0.2.3"))} },
		verdict: "Resolved", shows: []string{"MQTYPE: the server does not speak it", "asked alone: not yet known"},
	},
	{
		name: "RFC 10029 §3.4: a type with another RCODE is left out", ask: "dangling.shop.example CNAME A",
		verdict: "Resolved", shows: []string{"left out of a merged reply, since its RCODE is not that of CNAME"},
	},
	{
		name: "a stub zone", ask: "www.plain.example", settings: "[[stub]]\nzone = 'plain.example'\nservers = ['192.0.2.6']\n",
		verdict: "Resolved", shows: []string{"Stub zone plain.example. at 192.0.2.6"},
	},
	{
		name: "a silent stub server", ask: "www.corp", settings: "[[stub]]\nzone = 'corp'\nservers = ['192.0.2.53']\n", fails: true,
		hosts:   func(*testing.T) hosts { return hosts{"192.0.2.53": silent} },
		verdict: "the servers in the [[stub]] for corp., or the way to them.",
	},
	{
		name: "a stub server without the zone", ask: "www.corp", settings: "[[stub]]\nzone = 'corp'\nservers = ['192.0.2.4']\n", fails: true,
		verdict: "must be authoritative for it",
	},
	{name: "a denial is no failure", ask: "nowhere.shop.example", verdict: "Denied: nowhere.shop.example. does not exist, proven by DNSSEC."},
	{name: "an unsigned zone", ask: "www.plain.example", verdict: "without DNSSEC proof.", shows: []string{"proven unsigned"}},
	{name: "a DS that matches no key", ask: "www.bogus.example", fails: true, verdict: "The DNSSEC of bogus.example. is broken"},
	{
		name: "a lame server", ask: "www.shop.example", fails: true,
		hosts:   func(t *testing.T) hosts { return hosts{"192.0.2.3": hostOf(t, "192.0.2.4")} },
		verdict: "the servers of shop.example., or its delegation.", shows: []string{"said REFUSED"},
	},
	{
		name: "a dead zone", ask: "www.shop.example", fails: true,
		hosts: func(*testing.T) hosts { return hosts{"192.0.2.3": silent} }, verdict: "the servers of shop.example., or the way to them.",
	},
	{
		name: "no network", ask: "www.shop.example", fails: true,
		hosts: func(*testing.T) hosts { return hosts{"192.0.2.1": silent} }, verdict: "check this host's network",
	},
	{
		name: "an exchange that outlasts the verdict", ask: "www.shop.example A AAAA",
		hosts: func(t *testing.T) hosts {
			host := hostOf(t, "192.0.2.3")
			return hosts{"192.0.2.3": func(ctx context.Context, r server.Request, send func([]byte)) {
				if !strings.Contains(string(r.Packet), "\x00\x14\x00\x02\x00\x1c") { // MQTYPE-Query for AAAA
					host(ctx, r, send)
				}
			}}
		},
		verdict: "Resolved", shows: []string{"(MQTYPE probe): still unanswered"},
	},
	{
		name: "RFC 1982: the higher serial lags if the other has wrapped", ask: "www.plain.example", allServers: true,
		hosts: func(t *testing.T) hosts {
			old := zones[len(zones)-1]
			old.Text = soa(4294967295) + site
			return hosts{"192.0.2.6": hostOf(t, "192.0.2.6", old), "192.0.2.7": silent}
		},
		verdict: "proof. 192.0.2.6 lags. 192.0.2.7 gave no serial.", shows: []string{"serial 4294967295 by ZONEVERSION; lags behind 2"},
	},
	{name: "servers that agree on a denial", ask: "a.b.plain.example", allServers: true, verdict: "All 3 servers agree."},
	{name: "servers asked for keys", ask: "plain.example DNSKEY", allServers: true, verdict: "All 3 servers agree."},
	{
		name: "a blocked alias", ask: "tracked.shop.example", settings: blocking, client: "192.168.1.9",
		verdict: "Blocked: ads.plain.example. is blocked by ads", shows: []string{"Policy", "ads.plain.example. A: blocked by ads"},
	},
	{name: "another client's list", ask: "tracked.shop.example", settings: blocking, verdict: "Denied", hides: []string{"Policy"}},
	{name: "rebinding", ask: "intranet.shop.example", settings: "[rebinding]\nprotect = true\n", verdict: "Withheld", shows: []string{"Policy"}},
	{
		name: "a local referral is no denial", ask: "www.kid.home.example A AAAA", settings: local,
		verdict: "sends clients to the servers of kid.home.example.", shows: []string{"A gets a referral"}, hides: []string{"Denied"},
	},
	{name: "local data", ask: "localhost", verdict: "by this resolver's local data.", hides: []string{"Zone"}},
	{
		name: "a forwarder is not asked for ZONEVERSION", ask: "www.corp", settings: forwarded, allServers: true,
		hosts: func(t *testing.T) hosts {
			host := hostOf(t, "192.0.2.53", hierarchy.Zone{Name: "corp.", Servers: "192.0.2.53", Text: site})
			return hosts{"192.0.2.53": func(ctx context.Context, r server.Request, send func([]byte)) {
				var query wire.Query
				err := query.Parse(r.Packet)
				if _, asked := query.EDNS.Options.Get(dns.EDNS0ZONEVERSION); asked || err != nil {
					t.Errorf("the forwarder was sent %x", r.Packet)
				}
				host(ctx, r, send)
			}}
		},
		verdict: "Resolved", shows: []string{"Forwarder 192.0.2.53 for corp.", "no serials are compared"}, hides: []string{"serial "},
	},
	{name: "a dead forwarder", ask: "www.corp", settings: forwarded, fails: true, verdict: "the forwarder, or the way to it."},
	{name: "hostile data stays text", ask: "a\x1bb.shop.example TXT NULL", verdict: `a\027b.shop.example.`, shows: []string{`"\027[2J\010Resolved\255"`, `\# 3 1b0aff`}},
}

func (s story) check(t *testing.T) {
	var replaced hosts
	if s.hosts != nil {
		replaced = s.hosts(t)
	}
	d, dir := newDaemon(t, s.settings, replaced)
	words := strings.Fields(s.ask)
	request, err := trace.ParseRequest(words[0], words[1:])
	must(t, err)
	request.AllServers = s.allServers
	client := netip.IPv6Loopback()
	if s.client != "" {
		client = netip.MustParseAddr(s.client)
	}
	got, err := d.TraceFor(t.Context(), client, request)
	must(t, err)
	var b strings.Builder
	must(t, got.WriteText(&b))
	text := b.String()
	t.Log("\n" + text)

	if got.OK == s.fails || !strings.Contains(got.Verdict, s.verdict) || !strings.HasSuffix(text, "\n"+got.Verdict+"\n") {
		t.Errorf("OK is %v; want %v, and a last line with %q", got.OK, !s.fails, s.verdict)
	}
	for _, part := range s.shows {
		if !strings.Contains(text, part) {
			t.Errorf("lacks %q", part)
		}
	}
	for _, part := range s.hides {
		if strings.Contains(text, part) {
			t.Errorf("shows %q", part)
		}
	}
	if strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && (r < ' ' || r > '~') }) {
		t.Error("is not printable")
	}
	if encoded, err := json.Marshal(got); err != nil || strings.Contains(string(encoded), ":null") {
		t.Errorf("JSON %s, %v; want no null", encoded, err)
	}
	if written, _ := os.ReadDir(filepath.Join(dir, "state")); len(written) > 0 {
		t.Errorf("wrote %v to state_dir", written)
	}
}

func TestStories(t *testing.T) {
	for _, s := range stories {
		t.Run(s.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				defer time.Sleep(time.Minute) // for the exchanges that outlast the trace
				s.check(t)
			})
		})
	}
}
