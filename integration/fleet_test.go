package integration

import (
	"crypto/sha256"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/mqtype"
)

// sharing is the configuration of a node that waits for Redis as long as a busy machine may need.
func sharing(url string, settings ...string) string {
	return patient + fmt.Sprintf("[cache]\nshared = '%s'\nshared_secret = 'for tests'\nshared_timeout = '2s'\n%s\n[admin]\nlisten = '127.0.0.1:0'\n",
		url, strings.Join(settings, "\n"))
}

// sharedCount reads a counter of the shared cache, such as `reads_total{result="hit"}`.
func (r resolverd) sharedCount(t *testing.T, counter string) int {
	t.Helper()
	line := regexp.MustCompile(`(?m)^resolverd_shared_cache_` + regexp.QuoteMeta(counter) + ` (\d+)$`).FindStringSubmatch(scrapeMetrics(t, r))
	if line == nil {
		t.Fatalf("there is no counter %s", counter)
	}
	n, err := strconv.Atoi(line[1])
	must(t, err)
	return n
}

func (r resolverd) awaitStored(t *testing.T, entries int) {
	t.Helper()
	r.await(t, "its writes", func() bool { return r.sharedCount(t, `writes_total{result="stored"}`) >= entries })
}

// An oracle is a forwarder that gives each name an address of its own, for 2 s if the name begins with "brief".
type oracle struct {
	config  string
	queries atomic.Int64 // but for probes, which may arrive after the client has its answer
}

func addressOf(name string) net.IP {
	sum := sha256.Sum256([]byte(strings.ToLower(name)))
	return net.IPv4(198, 18, sum[0], sum[1])
}

// isProbe holds for a server that never speaks MQTYPE, and so gets the option only in a probe.
func isProbe(query *dns.Msg) bool {
	opt := query.IsEdns0()
	return opt != nil && slices.ContainsFunc(opt.Option, func(o dns.EDNS0) bool { return o.Option() == mqtype.OptionQuery })
}

func startOracle(t *testing.T) *oracle {
	t.Helper()
	o := new(oracle)
	o.config = forwardTo(serveUDP(t, func(query *dns.Msg) *dns.Msg {
		if !isProbe(query) {
			o.queries.Add(1)
		}
		reply, q := new(dns.Msg).SetReply(query), query.Question[0]
		header := dns.RR_Header{Name: q.Name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 300}
		if strings.HasPrefix(strings.ToLower(q.Name), "brief") {
			header.Ttl = 2
		}
		if reply.RecursionAvailable = true; q.Qtype == dns.TypeA {
			reply.Answer = []dns.RR{&dns.A{Hdr: header, A: addressOf(q.Name)}}
		}
		return reply
	})) + "[dnssec]\nvalidate = false\n"
	return o
}

// answered reports whether a reply came in time. Any but the right one fails the test.
func answered(t *testing.T, server netip.AddrPort, name string, timeout time.Duration) bool {
	t.Helper()
	client := dns.Client{Timeout: timeout, Dialer: &net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 9)}}}
	reply, _, err := client.Exchange(new(dns.Msg).SetQuestion(name, dns.TypeA), server.String())
	if err == nil && (len(reply.Answer) != 1 || dns.Field(reply.Answer[0], 1) != addressOf(name).String()) {
		t.Errorf("a wrong answer for %s:\n%s", name, reply)
	}
	return err == nil
}

// wantAsked resolves a name, and checks whether that took a query to the oracle.
func (o *oracle) wantAsked(t *testing.T, server netip.AddrPort, name string, want bool) {
	t.Helper()
	before := o.queries.Load()
	if !answered(t, server, name, patience) {
		t.Fatalf("no answer for %s", name)
	}
	if asked := o.queries.Load() > before; asked != want {
		t.Errorf("%s went upstream: %t, want %t", name, asked, want)
	}
}

func TestEveryKindOfRedisIsShared(t *testing.T) {
	t.Parallel()
	for kind, startServers := range map[string]func(*testing.T, subnet) string{
		"sentinel": func(t *testing.T, s subnet) string { return redisSetup{}.startSentinel(t, s).url },
		"cluster":  func(t *testing.T, s subnet) string { return redisSetup{}.startCluster(t, s, 2).url },
		"single":   func(t *testing.T, s subnet) string { return startRedis(t, s.host(1), "").url() + "/3" },
		"unix": func(t *testing.T, s subnet) string {
			path := filepath.Join(t.TempDir(), "s")
			startRedis(t, s.host(1), "unixsocket "+path)
			return "unix://:" + redisPassword + "@" + path
		},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			o := startOracle(t)
			toml := o.config + sharing(startServers(t, newSubnet(t)))
			a, b := startResolverd(t, toml), startResolverd(t, toml)
			for i := range 16 {
				name := fmt.Sprintf("n%d.example.net.", i)
				o.wantAsked(t, a.addr, name, true)
				a.awaitStored(t, i+1)
				o.wantAsked(t, b.addr, name, false)
			}
		})
	}
}

func TestSharedAnswersStayValidated(t *testing.T) {
	t.Parallel()
	r := startRedis(t, newSubnet(t).host(1), "")
	toml := startSignedTree(t, ecdsaNSEC).config + sharing(r.url())
	a, b := startResolverd(t, toml), startResolverd(t, toml)
	questions := []string{"static.shop.example. A +dnssec" + withAAAAAndHTTPS, "x.wild.shop.example. A +dnssec", "none.shop.example. A +dnssec"}
	var replies []reply
	for _, question := range questions {
		replies = append(replies, dig(t, a.addr, question))
	}
	dig(t, a.addr, "legacy.shop.example. A")
	a.await(t, "its last write", func() bool { return len(keysHolding(t, r, "\xc0\x00\x02\x04")) > 0 })
	for i, question := range questions {
		wantText(t, replies[i].Flags, authentic)
		dig(t, b.addr, question).want(t, replies[i])
	}
	_, status := b.fetch(t, "/api/status")
	wantText(t, strings.ReplaceAll(status, " ", ""), `"upstream_queries":0,`)
}

func keysHolding(t *testing.T, r redisServer, text string) (keys []string) {
	t.Helper()
	for _, key := range r.client.Keys(t.Context(), "*").Val() {
		if strings.Contains(r.client.Get(t.Context(), key).Val(), text) {
			keys = append(keys, key)
		}
	}
	return keys
}

func TestWriteAccessToRedisPoisonsNothing(t *testing.T) {
	t.Parallel()
	o, r, ctx := startOracle(t), startRedis(t, newSubnet(t).host(1), ""), t.Context()
	a, b := startResolverd(t, o.config+sharing(r.url())), startResolverd(t, o.config+sharing(r.url()))
	keys, entries := make(map[string]string), make(map[string]string)
	for _, label := range []string{"forged", "moved", "huge", "list", "intact", "brief"} {
		o.wantAsked(t, a.addr, label+".example.net.", true)
		a.await(t, "its write", func() bool {
			for _, key := range keysHolding(t, r, label) {
				keys[label], entries[label] = key, r.client.Get(ctx, key).Val()
			}
			return entries[label] != "" || !answered(t, a.addr, label+".example.net.", patience) // a brief one may be gone
		})
	}
	a.await(t, "an entry to expire", func() bool { return r.client.Exists(ctx, keys["brief"]).Val() == 0 })
	for label, entry := range map[string]string{
		"forged": strings.Replace(entries["forged"], string(addressOf("forged.example.net.").To4()), "\xc0\x00\x02\x42", 1),
		"moved":  entries["intact"],
		"huge":   entries["huge"] + strings.Repeat("x", 4<<20),
		"brief":  entries["brief"],
	} {
		must(t, r.client.Set(ctx, keys[label], entry, 0).Err())
	}
	must(t, r.client.Del(ctx, keys["list"]).Err())
	must(t, r.client.LPush(ctx, keys["list"], "x").Err())
	for label := range keys {
		o.wantAsked(t, b.addr, label+".example.net.", label != "intact")
	}
	if rejected := b.sharedCount(t, "rejected_total"); rejected != 4 {
		t.Errorf("%d entries were rejected, want all but the intact and the expired one", rejected)
	}
}

func TestSharingHeedsFlushesTracesAndForwarders(t *testing.T) {
	t.Parallel()
	const name = "www.example.net."
	o, other, r := startOracle(t), startOracle(t), startRedis(t, newSubnet(t).host(1), "")
	a := startResolverd(t, o.config+sharing(r.url()))
	output(t, binary(t), "check", "--config", a.config)
	output(t, binary(t), "trace", "--config", a.config, name, "A")
	wantText(t, r.client.Info(t.Context(), "stats").Val(), "total_connections_received:1\r")

	o.wantAsked(t, a.addr, name, true)
	a.awaitStored(t, 1)
	other.wantAsked(t, startResolverd(t, other.config+sharing(r.url())).addr, name, true)
	a.control(t, "flush", name).wantExit(t, 0)
	o.wantAsked(t, a.addr, name, true)
}

func TestAWrongPasswordIsExplainedAndNotShown(t *testing.T) {
	t.Parallel()
	o, r := startOracle(t), startRedis(t, newSubnet(t).host(1), "")
	a, n := startResolverd(t, o.config+sharing(strings.Replace(r.url(), redisPassword, "mistyped", 1))), 0
	a.await(t, "the cause in its log", func() bool {
		n++
		o.wantAsked(t, a.addr, fmt.Sprintf("n%d.example.net.", n), true)
		return strings.Contains(a.log.String(), "WRONGPASS")
	})
	if strings.Contains(a.log.String(), "mistyped") {
		t.Error("the log shows the password")
	}
}

// startLoad asks for each of a series of names four times until the test ends.
// It returns a function that waits for 200 answers with no loss between them.
func startLoad(t *testing.T, server netip.AddrPort) (awaitService func(*process)) {
	var clients sync.WaitGroup
	var sent, streak atomic.Int64
	for range 4 {
		clients.Go(func() {
			for t.Context().Err() == nil && !t.Failed() {
				if streak.Add(1); !answered(t, server, fmt.Sprintf("load%d.example.net.", sent.Add(1)/4), time.Second) {
					streak.Store(0)
				}
				time.Sleep(2 * time.Millisecond)
			}
		})
	}
	t.Cleanup(clients.Wait)
	return func(p *process) {
		streak.Store(0)
		p.await(t, "unbroken service", func() bool { return streak.Load() > 200 })
	}
}

func TestAFleetBehindDnsdistOutlivesRedisAndANode(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	o, r := startOracle(t), startRedis(t, newSubnet(t).host(1), "")
	toml := o.config + sharing(r.url()) + "[server]\n" + behindDnsdist
	a, b := startResolverd(t, toml), startResolverd(t, toml)
	front := startDnsdist(t, a.addr, b.addr)
	hits := func() int {
		return a.sharedCount(t, `reads_total{result="hit"}`) + b.sharedCount(t, `reads_total{result="hit"}`)
	}

	o.wantAsked(t, front, "www.example.net.", true)
	r.await(t, "the entry", func() bool { return len(keysHolding(t, r, "www")) > 0 })
	r.await(t, "the other node's turn", func() bool {
		o.wantAsked(t, front, "www.example.net.", false)
		return hits() == 1
	})

	awaitService := startLoad(t, front)
	awaitService(a.process)
	r.kill(t)
	a.awaitLog(t, "the shared cache is failing")
	awaitService(a.process)

	startRedis(t, r.addr, "")
	a.awaitLog(t, "the shared cache is back in use")
	a.awaitStored(t, a.sharedCount(t, `writes_total{result="stored"}`)+1)
	b.kill(t)
	awaitService(a.process)
}
