package daemon

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/mqtype"
)

// A probe tells in a word or two how a daemon behaves. It tells the same each time, unless a setting changes.
type probe func(*rig) string

// outcome is the data of the first record, or else the RCODE.
func outcome(reply *dns.Msg) string {
	if len(reply.Answer) == 0 {
		return dns.RcodeToString[reply.Rcode]
	}
	return dns.Field(reply.Answer[0], 1)
}

func addressOf(name string) probe { return addressFor(lanClient, name) }

func addressFor(client, name string) probe {
	return func(r *rig) string { return outcome(r.send(client, r.query(name, dns.TypeA))) }
}

func freshAddressIn(zone string) probe {
	return func(r *rig) string { return outcome(r.ask(r.freshName(zone), dns.TypeA)) }
}

func security(r *rig) string {
	reply := r.ask("www.example.", dns.TypeA)
	if reply.Rcode != dns.RcodeSuccess {
		return outcome(reply)
	}
	return either(reply.AuthenticatedData, "secure", "insecure")
}

func option(m *dns.Msg, code uint16) dns.EDNS0 {
	if opt := m.IsEdns0(); opt != nil {
		for _, o := range opt.Option {
			if o.Option() == code {
				return o
			}
		}
	}
	return nil
}

func errorText(r *rig) string {
	if cause, ok := option(r.ask("www.example.", dns.TypeA), dns.EDNS0EDE).(*dns.EDNS0_EDE); ok {
		return cause.ExtraText
	}
	return "none"
}

func truncation(r *rig) string {
	return either(r.ask("www.example.", dns.TypeTXT).Truncated, "truncated", "whole")
}

func designatedName(r *rig) string {
	for _, rr := range r.ask("_dns.resolver.arpa.", dns.TypeSVCB).Answer {
		return dns.Field(rr, 2)
	}
	return "none"
}

func designatedPort(r *rig) string {
	for _, rr := range r.ask("_dns.resolver.arpa.", dns.TypeSVCB).Answer {
		for _, pair := range rr.(*dns.SVCB).Value {
			if pair.Key() == dns.SVCB_PORT {
				return pair.String()
			}
		}
	}
	return "none"
}

func certificateShown(r *rig) string {
	conn, err := tls.Dial("tcp", r.daemon.EncryptedAddrs(server.TLS)[0].String(), r.certs[0].Client("dot"))
	if err != nil {
		return either(strings.Contains(err.Error(), "x509"), "another", err.Error())
	}
	_ = conn.Close()
	return "the first"
}

func serverCookie(r *rig) string {
	query := r.query("localhost.", dns.TypeA)
	query.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: "0102030405060708"}}
	return r.sameAsAtFirst(fmt.Sprint(option(r.send(lanClient, query), dns.EDNS0COOKIE)))
}

func drainDelay(r *rig) string {
	told, stop := context.WithCancel(r.Context())
	stop()
	start := time.Now()
	ctx, release := r.daemon.afterDrainDelay(told)
	defer release()
	<-ctx.Done()
	return time.Since(start).String()
}

func (r *rig) countListed(name string, extra ...uint16) string {
	query := r.query(name, dns.TypeA, extra...)
	listed, err := mqtype.Answered(query, r.send(lanClient, query))
	check(r.T, err)
	return fmt.Sprint(len(listed), " listed")
}

func typesListed(r *rig) string { return r.countListed("www.example.", dns.TypeTXT, dns.TypeMX) }

func slowTypeListed(r *rig) string {
	name := r.freshName("plain.")
	r.ask(name, dns.TypeA)
	r.delay.Store(int64(20 * time.Millisecond))
	defer r.delay.Store(0)
	return r.countListed(name, dns.TypeTXT)
}

func optionUpstream(code uint16) probe {
	return func(r *rig) string {
		before := len(r.upstream())
		r.countListed(r.freshName("plain."), dns.TypeTXT)
		time.Sleep(time.Second)
		has := func(q sentQuery) bool { return option(q.Msg, code) != nil }
		return either(slices.ContainsFunc(r.upstream()[before:], has), "sent", "not sent")
	}
}

func (r *rig) whence(name string, qtype uint16) string {
	return either(len(r.upstreamFor(name, qtype)) > 0, "asks upstream", "knows")
}

func companion(r *rig) string {
	r.countListed(r.freshName("plain."), dns.TypeTXT) // which shows that the server merges types
	time.Sleep(time.Second)
	name := r.freshName("plain.")
	r.upstreamFor(name, dns.TypeA)
	return r.whence(name, dns.TypeAAAA)
}

func cacheSize(r *rig) string { return fmt.Sprint(r.daemon.cacheUsage().Size>>20, "MB") }

// expiredAnswer asks for a name five minutes after it expired, with the network down.
func expiredAnswer(r *rig) string {
	name := r.freshName("plain.")
	r.ask(name, dns.TypeA)
	time.Sleep(10 * time.Minute)
	r.down.Store(true)
	reply := r.ask(name, dns.TypeA)
	r.down.Store(false)
	time.Sleep(10 * time.Minute) // for the failure to be forgotten
	return outcome(reply)
}

func nearExpiry(r *rig) string {
	name := r.freshName("plain.")
	r.ask(name, dns.TypeA)
	time.Sleep(290 * time.Second)
	return r.whence(name, dns.TypeA)
}

func recordOrder(r *rig) string {
	firsts := make(map[string]bool)
	for range 64 {
		firsts[outcome(r.ask("pair.example.", dns.TypeA))] = true
	}
	return either(len(firsts) > 1, "varies", "fixed")
}

func savedSoon(r *rig) string {
	time.Sleep(2 * time.Minute)
	err := os.Remove(filepath.Join(r.dir, "state", snapshotFile))
	return either(err == nil, "saved", "not saved")
}

// redisReadOfAMiss returns the last read from Redis that a miss for www.example causes.
func (r *rig) redisReadOfAMiss() redisRead {
	r.daemon.Flush(wire.MustName("www.example"), false)
	r.ask("www.example.", dns.TypeA)
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.reads) == 0 {
		return redisRead{}
	}
	return r.reads[len(r.reads)-1]
}

func redisServer(r *rig) string { return r.redisReadOfAMiss().server }
func redisKey(r *rig) string    { return r.sameAsAtFirst(r.redisReadOfAMiss().key) }

func waitForRedis(r *rig) string {
	start := time.Now()
	r.ask(r.freshName("plain."), dns.TypeA)
	return either(time.Since(start) >= 1500*time.Millisecond, "long", "short")
}

func crowd(r *rig) string {
	r.delay.Store(int64(20 * time.Millisecond))
	var clients sync.WaitGroup
	var answered atomic.Int32
	for range 3 {
		name := r.freshName("plain.")
		clients.Go(func() { answered.Add(int32(len(r.ask(name, dns.TypeA).Answer))) })
	}
	clients.Wait()
	return fmt.Sprint(answered.Load(), " answered")
}

// burst draws about 10 KB of replies in a fifth of a second.
func burst(r *rig) string {
	time.Sleep(time.Minute)
	for range 200 {
		time.Sleep(time.Millisecond)
		if len(r.ask("localhost.", dns.TypeA).Answer) == 0 {
			return "limited"
		}
	}
	return "unlimited"
}

func nameShownToTheRoot(r *rig) string {
	name := "www." + r.freshName("")
	isFull := func(q sentQuery) bool { return q.Question[0].Name == name }
	sent := slices.DeleteFunc(r.upstreamFor(name, dns.TypeA), func(q sentQuery) bool { return q.Question[0].Name == "." })
	return either(len(sent) > 0 && isFull(sent[0]), "full", "minimised")
}

// portOfTheAnswer returns the port that the data for www.example came from.
func portOfTheAnswer(r *rig) string {
	r.ask("www.example.", dns.TypeA)
	for _, q := range slices.Backward(r.upstream()) {
		if q.Question[0].Name == "www.example." {
			return fmt.Sprint(q.to.Port())
		}
	}
	return "none"
}

// aggressiveUse tells whether a second name error is synthesized, and whether the zone's answers are still cached.
func aggressiveUse(r *rig) string {
	if len(r.upstream()) == 0 {
		r.ask("www.example.", dns.TypeA)
	}
	cached := len(r.upstreamFor("www.example.", dns.TypeA)) == 0
	r.upstreamFor(r.freshName("example."), dns.TypeA)
	return r.whence(r.freshName("example."), dns.TypeA) + either(cached, ", kept", ", dropped")
}

func specialUseName(r *rig) string { return r.whence(r.freshName("home.arpa."), dns.TypeA) }

func metricsStatus(host, token string) probe {
	return func(r *rig) string {
		request, err := http.NewRequestWithContext(r.Context(), http.MethodGet, "http://"+r.daemon.AdminAddr().String()+"/metrics", nil)
		check(r.T, err)
		request.Host, request.Close = host, true
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := http.DefaultClient.Do(request)
		check(r.T, err)
		check(r.T, response.Body.Close())
		return either(response.StatusCode == http.StatusOK, "served", "refused")
	}
}

func logLevel(r *rig) string { return string(r.level) }

// allowlistName looks at the running configuration, since no reply shows the name.
func allowlistName(r *rig) string { return r.daemon.state.Load().config.Allowlists[0].Name }

func (r *rig) awaitDownload() {
	for deadline := time.Now().Add(30 * time.Second); r.downloads.Load() == 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
}

// downloadRate allows for the one download that each reload causes.
func downloadRate(r *rig) string {
	r.awaitDownload()
	before := r.downloads.Load()
	time.Sleep(1500 * time.Millisecond)
	return either(r.downloads.Load()-before > 1, "often", "seldom")
}

func addressAfterDownload(r *rig) string {
	r.awaitDownload()
	time.Sleep(50 * time.Millisecond)
	return addressOf("www.example.")(r)
}

func ttlOf(qtype uint16) probe {
	return func(r *rig) string {
		reply := r.ask("www.plain.", qtype)
		for _, rr := range append(reply.Answer, reply.Ns...) {
			return fmt.Sprint(rr.Header().Ttl)
		}
		return outcome(reply)
	}
}

func serverID(r *rig) string {
	query := r.query("id.server.", dns.TypeTXT)
	query.Question[0].Qclass = dns.ClassCHAOS
	reply := r.send(lanClient, query)
	if len(reply.Answer) == 0 {
		return outcome(reply)
	}
	return reply.Answer[0].(*dns.TXT).Txt[0]
}

func sourceOfTLS(r *rig) string {
	r.ask(r.freshName("lan."), dns.TypeA)
	return r.tlsPeer.Load().IP.String()
}
