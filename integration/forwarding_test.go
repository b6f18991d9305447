package integration

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

func TestResolverdForwardsToResolverdInOneExchange(t *testing.T) {
	t.Parallel()
	back := startResolverd(t, localZone(t, "shop.example.", strings.ReplaceAll(site, "www", "*"))+noUpstream(t))
	relay, names := startRelay(t, back.addr)
	front := startResolverd(t, forwardTo(relay)+patient+insecure("shop.example"))

	// A first name shows that the forwarder speaks MQTYPE, and its probe may still be under way
	// when the client has its answer. On a busy machine a slow reply is also asked for again.
	const attempts = 10
	for i := range attempts {
		name := fmt.Sprintf("www%d.shop.example.", i)
		dig(t, front.addr, name+" A"+withAAAAAndHTTPS).want(t, threeTypes(name))
		if strings.Count(names.String(), name) == 1 {
			return
		}
	}
	t.Errorf("none of %d names took one exchange:\n%s", attempts, names)
}

const unboundConfig = `server:
	interface: %s
	username: ""
	chroot: ""
	pidfile: ""
	directory: "%s"
	use-syslog: no
	module-config: "iterator"
	do-not-query-localhost: no
forward-zone:
	name: "."
	forward-first: no
	forward-addr: %s
`

func startUnbound(t *testing.T, forwarder netip.AddrPort) netip.AddrPort {
	t.Helper()
	return startUnboundWith(t, atPort(forwarder), "", "")
}

// startUnboundWith adds lines to the server clause and to the forward zone.
func startUnboundWith(t *testing.T, forwarder, server, zone string) netip.AddrPort {
	t.Helper()
	addr := peerResolverAddr(t)
	conf := fmt.Sprintf(unboundConfig, atPort(addr), t.TempDir(), forwarder) + zone + "\nserver:\n" + server + "\n"
	start(t, need(t, "unbound", "unbound"), "-d", "-c", writeFile(t, "unbound.conf", conf)).awaitDNS(t, addr)
	return addr
}

func startDnsmasq(t *testing.T, forwarder netip.AddrPort) netip.AddrPort {
	t.Helper()
	addr := peerResolverAddr(t)
	start(t, need(t, "dnsmasq", "dnsmasq-base"),
		"--keep-in-foreground", "--log-facility=-", "--pid-file=", "--user=", "--group=",
		"--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--bind-interfaces",
		fmt.Sprint("--listen-address=", addr.Addr()), fmt.Sprint("--port=", addr.Port()),
		fmt.Sprintf("--server=%s#%d", forwarder.Addr(), forwarder.Port()),
	).awaitDNS(t, addr)
	return addr
}

func peerResolverAddr(t *testing.T) netip.AddrPort {
	t.Helper()
	if !inIsolation() {
		t.Fatal("another resolver may only run in an isolated test")
	}
	return newSubnet(t).host(1)
}

func TestPeersForwardToResolverd(t *testing.T) {
	t.Parallel()
	for name, startPeer := range map[string]func(*testing.T, netip.AddrPort) netip.AddrPort{
		"Unbound": startUnbound,
		"dnsmasq": startDnsmasq,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if !isolated(t) {
				return
			}
			peer := startPeer(t, startResolverd(t, startTree(t, internet...).config+patient).addr)
			answer := func(records ...string) reply { return reply{"NOERROR", recursive, "no option", records, nil} }
			for i, rrtype := range []string{"A", "AAAA", "HTTPS"} {
				dig(t, peer, "www.shop.example "+rrtype).want(t, answer(siteRecords("www.shop.example.")[i]))
			}
			dig(t, peer, "static.shop.example A").want(t,
				answer("static.shop.example. CNAME www.cdn.example.", "www.cdn.example. A 192.0.2.80"))
			dig(t, peer, "big.shop.example TXT").want(t, answer(bigRecords()...))
			dig(t, peer, "legacy.shop.example AAAA").want(t, reply{"NOERROR", recursive, "no option", nil, shopSOA})
			dig(t, peer, "nowhere.shop.example A").want(t, reply{"NXDOMAIN", recursive, "no option", nil, shopSOA})
		})
	}
}
