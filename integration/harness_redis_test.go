package integration

import (
	"crypto/tls"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

const redisPassword = "hunter2"

// A redisServer is a running Redis, with a client that is logged in.
type redisServer struct {
	*process
	client *redis.Client
	addr   netip.AddrPort
}

// A redisSetup is what all the servers of a test have in common.
type redisSetup struct {
	conf         string // for those that hold data
	sentinelConf string
	tlsConf      string      // for all, if they speak only TLS
	tls          *tls.Config // of the test's own clients
}

func startRedis(t *testing.T, addr netip.AddrPort, conf string) redisServer {
	t.Helper()
	return redisSetup{}.start(t, addr, conf)
}

func (s redisSetup) start(t *testing.T, addr netip.AddrPort, conf string) redisServer {
	t.Helper()
	return s.launch(t, addr, fmt.Sprintf("save \"\"\nmasterauth %s\nrepl-diskless-sync-delay 0\n%s\n%s", redisPassword, s.conf, conf))
}

func (s redisSetup) launch(t *testing.T, addr netip.AddrPort, conf string, args ...string) redisServer {
	t.Helper()
	port := fmt.Sprint("port ", addr.Port())
	if s.tls != nil {
		port = fmt.Sprintf("port 0\ntls-%s\n%s", port, s.tlsConf)
	}
	conf = fmt.Sprintf("bind %s\nbind-source-addr %[1]s\n%s\ndir %q\nrequirepass %s\n%s\n", addr.Addr(), port, t.TempDir(), redisPassword, conf)
	p := start(t, need(t, "redis-server", "redis-server"), append([]string{writeFile(t, "redis.conf", conf)}, args...)...)
	client := redis.NewClient(&redis.Options{Addr: addr.String(), Password: redisPassword, ReadTimeout: patience, TLSConfig: s.tls})
	t.Cleanup(func() { client.Close() })
	p.await(t, "a reply to PING", func() bool { return client.Ping(t.Context()).Err() == nil })
	return redisServer{p, client, addr}
}

func (r redisServer) url() string { return fmt.Sprintf("redis://:%s@%s", redisPassword, r.addr) }

// do runs a command that must succeed.
func (r redisServer) do(t *testing.T, command string) {
	t.Helper()
	must(t, r.send(t, command).Err())
}

func (r redisServer) send(t *testing.T, command string) *redis.Cmd {
	var words []any // as go-redis takes them
	for word := range strings.FieldsSeq(command) {
		words = append(words, word)
	}
	return r.client.Do(t.Context(), words...)
}

// awaitReply waits until the reply to a command holds a text.
func (r redisServer) awaitReply(t *testing.T, command, text string) {
	t.Helper()
	r.await(t, fmt.Sprintf("%q in the reply to %s", text, command), func() bool {
		return strings.Contains(fmt.Sprint(r.send(t, command).Val()), text)
	})
}

// A redisGroup is a Cluster, or a master with its Sentinels.
type redisGroup struct {
	url                string // names only the first master of a Cluster, or the first Sentinel
	masters, sentinels []redisServer
	replica            redisServer // of the first master, if there is one
}

func clusterConf(addr netip.AddrPort) string {
	return fmt.Sprintf("cluster-enabled yes\ncluster-announce-ip %s\ncluster-require-full-coverage no\ncluster-replica-validity-factor 0", addr.Addr())
}

// startCluster divides the slots between some masters.
func (s redisSetup) startCluster(t *testing.T, net subnet, masters int) redisGroup {
	t.Helper()
	g := redisGroup{url: fmt.Sprintf("redis+cluster://:%s@%s", redisPassword, net.host(1))}
	for i := range masters {
		addr := net.host(byte(1 + i))
		r := s.start(t, addr, clusterConf(addr))
		r.do(t, fmt.Sprintf("cluster addslotsrange %d %d", i*16384/masters, (i+1)*16384/masters-1))
		r.do(t, fmt.Sprint("cluster set-config-epoch ", 1+i))
		g.meet(t, r)
		g.masters = append(g.masters, r)
	}
	for _, r := range g.masters {
		r.awaitReply(t, "cluster info", "cluster_slots_ok:16384")
		r.awaitReply(t, "cluster info", "cluster_state:ok")
	}
	return g
}

func (g *redisGroup) meet(t *testing.T, r redisServer) {
	t.Helper()
	for _, master := range g.masters {
		r.do(t, fmt.Sprintf("cluster meet %s %d", master.addr.Addr(), peerPort))
	}
}

// startClusterWithReplica starts the least Cluster that can hold an election when its first master is lost.
func startClusterWithReplica(t *testing.T, net subnet) redisGroup {
	t.Helper()
	var s redisSetup
	g := s.startCluster(t, net, 3)
	g.replica = s.start(t, net.host(4), clusterConf(net.host(4)))
	g.meet(t, g.replica)
	id := fmt.Sprint(g.masters[0].send(t, "cluster myid").Val())
	g.replica.await(t, "its master", func() bool { return g.replica.send(t, "cluster replicate "+id).Err() == nil })
	g.replica.awaitReply(t, "info replication", "master_link_status:up")
	g.replica.awaitReply(t, "cluster info", "cluster_slots_ok:16384")
	for _, r := range g.masters {
		r.awaitReply(t, "cluster nodes", "slave "+id)
	}
	return g
}

// startSentinel starts a master and one Sentinel.
func (s redisSetup) startSentinel(t *testing.T, net subnet) redisGroup {
	t.Helper()
	g := redisGroup{masters: []redisServer{s.start(t, net.host(1), "")}}
	s.addSentinels(t, &g, net, 1)
	return g
}

func (s redisSetup) addSentinels(t *testing.T, g *redisGroup, net subnet, count int) {
	t.Helper()
	conf := fmt.Sprintf("sentinel monitor main %s %d %d\nsentinel auth-pass main %s\nsentinel failover-timeout main 3000\n%s",
		g.masters[0].addr.Addr(), peerPort, count/2+1, redisPassword, s.sentinelConf)
	for i := range count {
		g.sentinels = append(g.sentinels, s.launch(t, net.host(byte(10+i)), conf, "--sentinel"))
	}
	g.url = fmt.Sprintf("redis+sentinel://:%s@%s/main?sentinel_password=%[1]s", redisPassword, g.sentinels[0].addr)
}

// startSentinelsWithReplica starts a master, its replica and three Sentinels.
func startSentinelsWithReplica(t *testing.T, net subnet) redisGroup {
	t.Helper()
	var s redisSetup
	g := redisGroup{masters: []redisServer{s.start(t, net.host(1), "")}}
	g.replica = s.start(t, net.host(2), fmt.Sprintf("replicaof %s %d", net.host(1).Addr(), peerPort))
	g.replica.awaitReply(t, "info replication", "master_link_status:up")
	s.addSentinels(t, &g, net, 3)
	for _, r := range g.sentinels {
		r.awaitReply(t, "info sentinel", "slaves=1,sentinels=3")
	}
	return g
}

// hurry has the survivors give up on a silent server after a second. Until then their
// timeouts are long, so that a busy machine causes no failover before the test does.
func hurry(t *testing.T, g redisGroup) {
	t.Helper()
	if len(g.sentinels) > 0 {
		for _, r := range g.sentinels[1:] {
			r.do(t, "sentinel set main down-after-milliseconds 1000")
		}
		return
	}
	for _, r := range append([]redisServer{g.replica}, g.masters[1:]...) {
		r.do(t, "config set cluster-node-timeout 1000")
	}
}
