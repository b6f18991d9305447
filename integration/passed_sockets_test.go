//go:build unix

package integration

import (
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// startOnSockets passes sockets as systemd does.
func startOnSockets(t *testing.T, config string, sockets ...*os.File) *process {
	t.Helper()
	script := fmt.Sprintf(`LISTEN_PID=$$ LISTEN_FDS=%d exec "$@"`, len(sockets))
	p := startWith(t, sockets, "sh", "-c", script, "resolverd", binary(t), "serve", "--config", config)
	p.awaitServing(t)
	return p
}

func TestARestartOnPassedSocketsLosesNoQuery(t *testing.T) {
	t.Parallel()
	addr := newSubnet(t).host(1)
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
	must(t, err)
	defer udp.Close()
	tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
	must(t, err)
	defer tcp.Close()
	udpFile, err := udp.File()
	must(t, err)
	defer udpFile.Close()
	tcpFile, err := tcp.File()
	must(t, err)
	defer tcpFile.Close()
	upstream := serveUDP(t, func(query *dns.Msg) *dns.Msg {
		time.Sleep(20 * time.Millisecond) // so that lookups are under way at each stop
		return addressReply(query)
	})
	state, _ := keepingState(t)
	config := writeFile(t, "config.toml", state+fmt.Sprintf("[server]\nlisten = ['%s']\n", addr)+unvalidated+forwardTo(upstream))
	p := startOnSockets(t, config, udpFile, tcpFile)

	// No client ever sends a query twice.
	var clients sync.WaitGroup
	var done atomic.Bool
	var answered atomic.Int64
	defer clients.Wait()
	defer done.Store(true)
	for i := range 32 {
		client := dns.Client{Net: []string{"udp", "udp", "udp", "tcp"}[i%4], Timeout: patience}
		clients.Go(func() {
			for n := 0; !done.Load(); n++ {
				name := []string{"hit.example.", fmt.Sprintf("miss-%d-%d.example.", i, n)}[n%2]
				reply, _, err := client.Exchange(new(dns.Msg).SetQuestion(name, dns.TypeA), addr.String())
				if err != nil || len(reply.Answer) != 1 {
					t.Errorf("%s over %s: %v\n%v", name, client.Net, err, reply)
					return
				}
				answered.Add(1)
			}
		})
	}
	underLoad := func() {
		before := answered.Load()
		p.await(t, "answers", func() bool { return t.Failed() || answered.Load() > before+300 })
	}
	for range 3 {
		underLoad()
		p.stop(t)
		p = startOnSockets(t, config, udpFile, tcpFile)
	}
	underLoad()
}

func TestSystemdsOwnToolCanPassASocket(t *testing.T) {
	t.Parallel()
	addr := newSubnet(t).host(1)
	p := start(t, need(t, "systemd-socket-activate", "systemd"), "--datagram", "--listen", addr.String(),
		binary(t), "serve", "--config", writeFile(t, "config.toml", noUpstream(t)))
	p.awaitLog(t, "Listening on")
	wantText(t, digText(t, addr, "localhost. A"), "status: NOERROR") // which starts the daemon
	if log := p.log.String(); strings.Contains(log, ":5335") {
		t.Errorf("it also listens on the default address:\n%s", log)
	}
}
