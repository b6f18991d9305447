package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

// example builds a program of the examples folder, and returns its path.
func example(t *testing.T, name string) string {
	t.Helper()
	must(t, dependOnSources())
	dir := t.TempDir()
	build := command(t.Context(), "go", "build", "-buildvcs=false", "-o", dir, "./examples/"+name) // with no time limit, since the cache may be cold
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", build, err, out)
	}
	return filepath.Join(dir, name)
}

func TestExampleFetchesDespiteDroppedQueriesAndADeadFamily(t *testing.T) {
	t.Parallel()
	if !isolated(t) { // where nothing listens on ::1
		return
	}
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "hello from ", r.Host) }))
	defer web.Close()
	port := netip.MustParseAddrPort(web.Listener.Addr().String()).Port()
	zone := map[string]string{
		"dead6.example. A": "127.0.0.1", "dead6.example. AAAA": "::1",
		"silent6.example. A":       "127.0.0.1",
		"xn--bcher-kva.example. A": "127.0.0.1",
	}
	forwarder := serveUDP(t, func(query *dns.Msg) *dns.Msg {
		question := fmt.Sprint(query.Question[0].Name, " ", dns.Type(query.Question[0].Qtype))
		rr, err := dns.NewRR(question + " " + zone[question])
		if err != nil || zone[question] == "" {
			return nil // dropped, as every query for HTTPS is
		}
		reply := new(dns.Msg).SetReply(query)
		reply.RecursionAvailable, reply.Answer = true, []dns.RR{rr}
		return reply
	})
	fetch := example(t, "fetch")
	for _, host := range []string{"dead6.example", "silent6.example", "bücher.example", "app.localhost", "127.0.0.1"} {
		// A lookup whose queries are dropped takes longer than this to fail.
		page := output(t, fetch, "-timeout=3s", "-no-dnssec", "-forward", forwarder.String(), fmt.Sprintf("http://%s:%d/", host, port))
		wantText(t, page, "hello from ")
	}
}

func startValidatingUnbound(t *testing.T, forwarder netip.AddrPort, anchor string) netip.AddrPort {
	t.Helper()
	const validating = `
	module-config: "validator iterator"
	val-log-level: 2
	trust-anchor: "%s"`
	return startUnboundWith(t, atPort(forwarder), fmt.Sprintf(validating, anchor), "")
}

func TestExampleServesAValidatingUnbound(t *testing.T) {
	t.Parallel()
	eachFullDenial(t, func(t *testing.T, s signing) {
		if !isolated(t) {
			return
		}
		s.edit = strings.NewReplacer("2001:db8::80", "2001:db8::66").Replace
		signed := startSignedTree(t, s)
		anchor := strings.Join(strings.Fields(signed.anchor.String()), " ")
		addr := peerResolverAddr(t)
		server := start(t, example(t, "serve"), "-listen", addr.String(), "-anchor", anchor, "-forward", startResolverd(t, signed.config).addr.String())
		server.diesOfSignal = true
		server.awaitDNS(t, addr)
		unbound := startValidatingUnbound(t, addr, anchor)

		const www = "www.shop.example. A 192.0.2.80"
		plain := func(status, flags string, authority []string, answer ...string) reply {
			return reply{status, flags, "no option", answer, authority}
		}
		for question, want := range map[string]reply{
			"www.shop.example A":            plain("NOERROR", authentic, nil, www),
			"static.shop.example A":         plain("NOERROR", authentic, nil, "static.shop.example. CNAME www.shop.example.", www),
			"odd.shop.example CAA":          plain("NOERROR", authentic, nil, `odd.shop.example. CAA 0 issue "a\\b"`),
			"x.wild.shop.example A":         plain("NOERROR", authentic, nil, "x.wild.shop.example. A 192.0.2.6"),
			"x.wild.shop.example AAAA":      plain("NOERROR", authentic, shopSOA),
			"legacy.shop.example AAAA":      plain("NOERROR", authentic, shopSOA),
			"hall.shop.example A":           plain("NOERROR", authentic, shopSOA),
			"nowhere.shop.example A":        plain("NXDOMAIN", authentic, shopSOA),
			"www.plain.shop.example A":      plain("NOERROR", recursive, nil, "www.plain.shop.example. A 192.0.2.80"),
			"www.shop.example AAAA":         plain("SERVFAIL", recursive, nil),
			"www.shop.example AAAA +cdflag": plain("NOERROR", recursive+" cd", nil, "www.shop.example. AAAA 2001:db8::66"),
		} {
			t.Run(question, func(t *testing.T) { dig(t, unbound, question).want(t, want) })
		}
		wantDelvValidatesShop(t, addr, signed.anchor)
		dig(t, addr, "www.shop.example A"+withAAAAAndHTTPS).
			want(t, reply{"NOERROR", authentic, "HTTPS", []string{www, siteRecords("www.shop.example.")[2]}, nil})
	})
}
