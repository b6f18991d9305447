package integration

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/testcert"
)

// dnsdistForwarderConfig waits for its backend for longer than any test, so that only resolverd can get a query past a slow one.
const dnsdistForwarderConfig = `setSecurityPollSuffix("")
setLocal("%[1]s")
setACL({"127.0.0.0/8"})
addTLSLocal("%[2]s", %[4]q, %[5]q)
addDOHLocal("%[3]s", %[4]q, %[5]q, "/dns-query")
setMaxTCPQueriesPerConnection(%[6]d)
setUDPTimeout(60)
setTCPRecvTimeout(60)
newServer({address="%[7]s", tcpRecvTimeout=60}):setUp()
`

// startStallingResolver answers every name at once, but for those that begin with "slow". It tells of each of those.
func startStallingResolver(t *testing.T, addr netip.AddrPort) (stalled <-chan struct{}) {
	t.Helper()
	arrivals := make(chan struct{}, 1000)
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		q := query.Question[0]
		if strings.HasPrefix(q.Name, "slow") {
			arrivals <- struct{}{}
			<-t.Context().Done()
			return
		}
		reply := new(dns.Msg).SetReply(query).SetEdns0(1232, true)
		reply.RecursionAvailable = true
		if q.Qtype == dns.TypeA {
			reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: q.Qclass, Ttl: 60}, A: net.IPv4(192, 0, 2, 1)}}
		}
		_ = w.WriteMsg(reply)
	})
	udp, err := net.ListenPacket("udp", addr.String())
	must(t, err)
	tcp, err := net.Listen("tcp", addr.String())
	must(t, err)
	t.Cleanup(func() { udp.Close(); tcp.Close() })
	go func() { _ = (&dns.Server{PacketConn: udp, Handler: handler}).ActivateAndServe() }()
	go func() { _ = (&dns.Server{Listener: tcp, Handler: handler, MaxTCPQueries: -1}).ActivateAndServe() }()
	return arrivals
}

// forwardToDnsdist starts a daemon that forwards to dnsdist, which closes a DoT connection after so many queries unless that is 0.
func forwardToDnsdist(t *testing.T, scheme string, perConnection int) (_ resolverd, stalled <-chan struct{}) {
	t.Helper()
	dnsdist, hosts, cert := need(t, "dnsdist", "dnsdist"), newSubnet(t), testcert.New(t)
	plain, backend := hosts.host(1), hosts.host(2)
	secure := map[string]netip.AddrPort{"tls": hosts.host(3), "https": hosts.host(4)}
	stalled = startStallingResolver(t, backend)
	conf := fmt.Sprintf(dnsdistForwarderConfig, plain, secure["tls"], secure["https"], cert.CertFile, cert.KeyFile, perConnection, backend)
	p := start(t, dnsdist, "--supervised", "--disable-syslog", "--config", writeFile(t, "dnsdist.conf", conf))
	p.diesOfSignal = true
	p.awaitDNS(t, plain)
	return startResolverd(t, forwardSecurely(fmt.Sprintf("%s://%s#%s", scheme, secure[scheme], testcert.Name), cert.CAFile)), stalled
}

func askForAddress(server netip.AddrPort, label string) (*dns.Msg, error) {
	reply, _, err := (&dns.Client{Timeout: patience}).Exchange(new(dns.Msg).SetQuestion(label+".shop.example.", dns.TypeA), server.String())
	return reply, err
}

func wantAddressesAtOnce(t *testing.T, server netip.AddrPort, label string, names int) {
	t.Helper()
	var all sync.WaitGroup
	for i := range names {
		all.Go(func() {
			if reply, err := askForAddress(server, fmt.Sprint(label, i)); err != nil || len(reply.Answer) != 1 {
				t.Errorf("%s%d: %v, %v", label, i, reply, err)
			}
		})
	}
	all.Wait()
}

func TestSlowNamesAtDnsdistHoldUpNoOthers(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"tls", "https"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			if !isolated(t) {
				return
			}
			front, stalled := forwardToDnsdist(t, scheme, 0)
			wantAddressesAtOnce(t, front.addr, "before", 1)
			for i := range 3 {
				go func() { _, _ = askForAddress(front.addr, fmt.Sprint("slow", i)) }()
				select {
				case <-stalled:
				case <-time.After(patience):
					t.Fatal("the slow name did not reach the backend")
				}
				wantAddressesAtOnce(t, front.addr, fmt.Sprintf("behind%d-", i), 20)
			}
		})
	}
}

func TestBurstOutlastsDnsdistsLimitOfQueriesForAConnection(t *testing.T) {
	t.Parallel()
	for _, limit := range []int{1, 10} {
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			t.Parallel()
			if !isolated(t) {
				return
			}
			front, _ := forwardToDnsdist(t, "tls", limit)
			wantAddressesAtOnce(t, front.addr, "name", 150)
		})
	}
}
