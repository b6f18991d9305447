package daemon

import (
	"bufio"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/lab/testcert"
	"github.com/resolverd/resolverd/internal/lab/testredis"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
)

var rigZones = []hierarchy.Zone{
	{Name: ".", Servers: "192.0.2.1", Signing: hierarchy.NSEC},
	{Name: "example.", Servers: "192.0.2.2", Signing: hierarchy.NSEC, Text: `
		www A 192.0.2.80
		www TXT ` + strings.Repeat(strings.Repeat("x", 200)+" ", 4) + `
		pair A 192.0.2.81
		pair A 192.0.2.82
		private A 10.0.0.80`},
	{Name: "plain.", Servers: "192.0.2.3", Text: "* 300 A 192.0.2.80\n* 300 AAAA 2001:db8::80"},
	{Name: "loopback.", Servers: "127.0.0.53", Text: "* A 192.0.2.80"},
	{Name: "six.", Servers: "2001:db8::53", Text: "* A 192.0.2.80"},
}

var rigFiles = map[string]string{
	"other.hints":  ". NS ns.\nns. A 10.0.0.1\n",
	"other.key":    ". DS 1 13 2 " + strings.Repeat("0", 64) + "\n",
	"one.zone":     "@ SOA ns admin 1 1 1 1 60\n@ NS ns\nns A 10.0.0.1\nwww A 10.0.1.1\n",
	"two.zone":     "@ SOA ns admin 1 1 1 1 60\n@ NS ns\nns A 10.0.0.1\nwww A 10.0.1.2\n",
	"hosts":        "10.0.1.1 www.example\n",
	"www.list":     "www.example\n",
	"other.list":   "other.example\n",
	"parent.list":  "b.plain\n",
	"child.list":   "a.b.plain\n",
	"one.secret":   "b25l\n",
	"two.secret":   "\uFEFFdHdv\r\n\r\n",
	"one.token":    "the-first-admin-token",
	"two.token":    "the-second-admin-token",
	"records.toml": "[[records]]\ndata = 'www.example A 10.0.0.7'\n",
	"garden.rpz":   "a.example A 192.0.2.7\nb.example CNAME www.example.\npair.example CNAME *.\n",
	"www.rpz":      "www.example CNAME .\n",
	"other.rpz":    "other.example CNAME .\n",
}

// A rig is a running daemon in a private DNS tree, with the other servers that a configuration can name.
// Besides the tree, each address in 10.0.0.0/8 is a server that gives that address for every name.
type rig struct {
	*testing.T
	daemon  *Daemon
	dir     string
	sockets bool
	text    string            // the configuration that a reload reads
	words   *strings.Replacer // fills in the $WORDS of a configuration
	level   config.LogLevel
	names   int    // how many freshName has given
	first   string // see sameAsAtFirst

	delay     atomic.Int64                // of each exchange, as a time.Duration
	down      atomic.Bool                 // whether exchanges fail
	downloads atomic.Int32                // of $LIST
	tlsPeer   atomic.Pointer[net.TCPAddr] // of the last connection to $TLS
	certs     [2]testcert.Set

	mu    sync.Mutex
	sent  []sentQuery
	reads []redisRead
}

type sentQuery struct {
	to netip.AddrPort
	*dns.Msg
}

type redisRead struct{ server, key string }

// startRig serves a configuration until the test ends. Without sockets it must run under synctest.
func startRig(t *testing.T, text string, sockets bool) *rig {
	r := &rig{T: t, dir: t.TempDir(), text: text, sockets: sockets}
	tree, err := hierarchy.New(rigZones...)
	check(t, err)
	network := hierarchy.InMemory()
	for addr, host := range tree.Servers() {
		check(t, network.Attach(addr, host))
	}
	r.write("tree.hints", tree.Hints())
	r.write("tree.key", tree.Anchor())
	for name, content := range rigFiles {
		r.write(name, content)
	}
	r.words = strings.NewReplacer(r.startServers()...)

	c, err := r.config()
	check(t, err)
	r.level = c.Log.Level
	ready := make(chan struct{})
	r.daemon, err = New(c, Environment{
		UDP: rigNetwork{r, network.UDP()}, TCP: rigNetwork{r, network.TCP()},
		Reread: r.config, SetLogLevel: func(level config.LogLevel) { r.level = level },
		Ready: sync.OnceFunc(func() { close(ready) }),
	})
	check(t, err)
	if sockets {
		_, err = r.daemon.Listen()
		check(t, err)
	}
	served := make(chan error, 1)
	go func() { served <- r.daemon.Serve(t.Context()) }()
	t.Cleanup(func() {
		check(t, <-served)
		network.Close()
		if !sockets {
			time.Sleep(2 * budget.MaxTime) // a bubble must outlive the engines that were replaced
		}
	})
	<-ready
	return r
}

func (r *rig) write(name, text string) {
	check(r.T, os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o600))
}

// config puts the tree's hints and anchor in place of the built-in ones.
func (r *rig) config() (config.Config, error) {
	text := r.words.Replace(r.text)
	for key, value := range map[string]string{
		"server.listen": "['127.0.0.1:0']", "upstream.root_hints": "'tree.hints'", "dnssec.trust_anchor_file": "'tree.key'",
	} {
		if !strings.Contains(text, key) {
			text = key + " = " + value + "\n" + text
		}
	}
	return config.Parse([]byte(text), filepath.Join(r.dir, "config.toml"))
}

// startServers returns pairs of a $WORD and what it stands for.
func (r *rig) startServers() []string {
	r.certs = [2]testcert.Set{testcert.New(r), testcert.New(r)}
	words := []string{
		"$CERT1", r.certs[0].CertFile, "$KEY1", r.certs[0].KeyFile, "$CA1", r.certs[0].CAFile,
		"$CERT2", r.certs[1].CertFile, "$KEY2", r.certs[1].KeyFile, "$CA2", r.certs[1].CAFile,
	}
	if !r.sockets {
		return words
	}
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		r.downloads.Add(1)
		_, _ = io.WriteString(w, strings.Repeat("# more than 1 KB in all\n", 100)+"www.example\n")
	}))
	r.Cleanup(web.Close)
	words = append(words, r.startPrimaries()...)
	words = append(words, "$MUTE1", r.listen(hangUp), "$MUTE2", r.listen(hangUp))
	return append(words, "$LIST", web.URL, "$TLS", "tls://"+r.listen(r.serveTLS),
		"$REDIS1", r.startRedis("first"), "$REDIS2", r.startRedis("second"), "$REDISS", "rediss://"+r.listen(r.serveRedisTLS), "$SILENT", "redis://"+r.listen(ignore))
}

// listen serves each connection to a free port of loopback, and returns the address.
func (r *rig) listen(serve func(net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(r.T, err)
	r.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(r.Context(), func() { _ = conn.Close() })
			go serve(conn)
		}
	}()
	return listener.Addr().String()
}

func ignore(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }

// serveTLS is a forwarder with the first certificate.
func (r *rig) serveTLS(conn net.Conn) {
	r.tlsPeer.Store(conn.RemoteAddr().(*net.TCPAddr))
	stream := dns.Conn{Conn: tls.Server(conn, r.certs[0].Server("dot"))}
	for {
		query, err := stream.ReadMsg()
		if err != nil {
			return
		}
		_ = stream.WriteMsg(replyWith(query, netip.MustParseAddr("10.0.0.1")))
	}
}

// startRedis starts a Redis that holds nothing and notes what it is asked for, and returns its URL.
func (r *rig) startRedis(name string) string {
	return "redis://" + r.listen(func(conn net.Conn) { r.serveRedis(conn, name) })
}

// serveRedisTLS has the first certificate, and goes by the name of the one that its client shows.
func (r *rig) serveRedisTLS(conn net.Conn) {
	settings := r.certs[0].Server()
	settings.ClientAuth = tls.RequestClientCert
	secure := tls.Server(conn, settings)
	if secure.Handshake() != nil {
		return
	}
	name := "no certificate"
	if shown := secure.ConnectionState().PeerCertificates; len(shown) > 0 {
		name = either(shown[0].Equal(r.certs[0].Certificate.Leaf), "the first", "another")
	}
	r.serveRedis(secure, name)
}

func (r *rig) serveRedis(conn net.Conn, name string) {
	for in := bufio.NewReader(conn); ; {
		command, err := testredis.ReadCommand(in)
		if err != nil {
			return
		}
		reply := "-ERR unknown command\r\n"
		switch command[0] {
		case "getrange":
			r.mu.Lock()
			r.reads = append(r.reads, redisRead{name, command[1]})
			r.mu.Unlock()
			reply = "$0\r\n\r\n"
		case "pttl":
			reply = ":-2\r\n"
		case "set":
			reply = "+OK\r\n"
		}
		_, _ = io.WriteString(conn, reply)
	}
}

// A rigNetwork notes each query, and takes it to the tree whatever its port.
type rigNetwork struct {
	*rig
	tree iterate.Exchanger
}

func (n rigNetwork) Exchange(ctx context.Context, to netip.AddrPort, packet []byte, deadline time.Time, accept func([]byte) bool) error {
	query := new(dns.Msg)
	if err := query.Unpack(packet); err != nil {
		return err
	}
	n.mu.Lock()
	n.sent = append(n.sent, sentQuery{to, query})
	n.mu.Unlock()
	if n.down.Load() {
		return silence{}.Exchange(ctx, to, packet, deadline, accept)
	}
	time.Sleep(time.Duration(n.delay.Load()))
	if !netip.MustParsePrefix("10.0.0.0/8").Contains(to.Addr()) {
		return n.tree.Exchange(ctx, netip.AddrPortFrom(to.Addr(), 53), packet, deadline, accept)
	}
	reply, err := replyWith(query, to.Addr()).Pack()
	if err == nil {
		accept(reply)
	}
	return err
}

// replyWith answers A with an address, and other types with no data, as a forwarder or as an authority.
func replyWith(query *dns.Msg, addr netip.Addr) *dns.Msg {
	reply := new(dns.Msg).SetReply(query)
	reply.RecursionAvailable, reply.Authoritative = query.RecursionDesired, !query.RecursionDesired
	if q := query.Question[0]; q.Qtype == dns.TypeA {
		reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: q.Name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 300}, A: addr.AsSlice()}}
	}
	return reply
}

// freshName returns a name in a zone that nobody has asked about.
func (r *rig) freshName(zone string) string {
	r.names++
	return "n" + strconv.Itoa(r.names) + "." + zone
}

func (r *rig) query(name string, qtype uint16, extra ...uint16) *dns.Msg {
	query := new(dns.Msg).SetQuestion(name, qtype).SetEdns0(4096, false)
	query.AuthenticatedData = true
	if len(extra) > 0 {
		check(r.T, mqtype.Ask(query, extra...))
	}
	return query
}

const lanClient = "192.168.1.2"

// send returns the reply to a query over UDP, or an empty message if there is none.
func (r *rig) send(client string, query *dns.Msg) *dns.Msg {
	packet, err := query.Pack()
	check(r.T, err)
	reply := new(dns.Msg)
	request := server.Request{Packet: packet, Client: netip.AddrPortFrom(netip.MustParseAddr(client), 1053)}
	hierarchy.Serving(r.daemon.Handler())(r.Context(), request, func(packet []byte) { check(r.T, reply.Unpack(packet)) })
	return reply
}

func (r *rig) ask(name string, qtype uint16) *dns.Msg { return r.send(lanClient, r.query(name, qtype)) }

// upstream returns all the queries that the daemon has sent.
func (r *rig) upstream() []sentQuery {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.sent)
}

// upstreamFor asks a question, and returns the queries that the daemon sent for it.
func (r *rig) upstreamFor(name string, qtype uint16) []sentQuery {
	if !r.sockets {
		time.Sleep(time.Second) // or the probe of an earlier question could count for this one
	}
	before := len(r.upstream())
	r.ask(name, qtype)
	if !r.sockets {
		time.Sleep(time.Second) // for those that no client waits for
	}
	return r.upstream()[before:]
}

// sameAsAtFirst compares a value that a case cannot foretell with that of the first call.
func (r *rig) sameAsAtFirst(value string) string {
	if r.first == "" {
		r.first = value
	}
	return either(value == r.first, "same", "other")
}

func either(holds bool, yes, no string) string {
	if holds {
		return yes
	}
	return no
}
