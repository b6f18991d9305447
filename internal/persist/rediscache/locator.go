package rediscache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// hedgeDelay is how long a peer has to reply before the next is asked too.
	hedgeDelay = 100 * time.Millisecond
	// maxPeers and maxMasters bound what a reply can make this node connect to.
	maxPeers   = 32
	maxMasters = 1000
)

// A layout is what one peer says.
type layout struct {
	spans []span   // in order
	peers []string // who else can be asked
}

// A locator asks peers, which are the nodes of a Cluster or the Sentinels, where the masters are.
// It stands in for go-redis's own clients for the two, in which a pipeline waits for its slowest
// master, and a peer that hangs delays the news of a failover by a timeout each time it is asked.
type locator struct {
	seeds   []string
	connect func(addr string) *redis.Client
	ask     func(ctx context.Context, peer *redis.Client) (layout, error)

	peers   []string // the one that replied last comes first
	clients map[string]*redis.Client
}

// locator returns nil if the address is that of the only server.
func (a *Address) locator(secure TLSSource) *locator {
	l := &locator{seeds: a.options.Addrs, peers: slices.Clone(a.options.Addrs), clients: make(map[string]*redis.Client)}
	switch {
	case a.options.IsClusterMode:
		l.ask = askCluster
		l.connect = func(addr string) *redis.Client { return a.client(addr, secure) }
	case a.options.MasterName != "":
		l.ask = a.askSentinel
		sentinel := Address{tls: a.tls}
		sentinel.options.Username, sentinel.options.Password = a.options.SentinelUsername, a.options.SentinelPassword
		l.connect = func(addr string) *redis.Client { return sentinel.client(addr, secure) }
	default:
		return nil
	}
	return l
}

// passOver moves the first peer to the end, since it may be cut off from the others and have old news.
func (l *locator) passOver() { l.peers = append(l.peers[1:], l.peers[0]) }

// locate returns what the first peer to reply says.
func (l *locator) locate(ctx context.Context) ([]span, error) {
	type reply struct {
		layout
		from string
		err  error
	}
	replies := make(chan reply, len(l.peers))
	var failure error
	for asked, failed := 0, 0; failed < len(l.peers); {
		if asked < len(l.peers) {
			addr := l.peers[asked]
			client := l.client(addr)
			asked++
			go func() {
				said, err := l.ask(ctx, client)
				replies <- reply{said, addr, err}
			}()
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(hedgeDelay):
			continue
		case r := <-replies:
			if r.err == nil {
				l.learn(r.from, r.peers)
				return r.spans, nil
			}
			failed++
			if failure == nil || refused(r.err) { // a server's own words say the most
				failure = fmt.Errorf("%s: %w", r.from, r.err)
			}
		}
	}
	return nil, failure
}

func (l *locator) client(addr string) *redis.Client {
	if l.clients[addr] == nil {
		l.clients[addr] = l.connect(addr)
	}
	return l.clients[addr]
}

// learn takes the peers that one of them named. The seeds stay, since a name may come to have a new address.
func (l *locator) learn(from string, named []string) {
	wanted := slices.Concat([]string{from}, l.seeds, named[:min(len(named), maxPeers)])
	var peers []string
	for _, addr := range slices.Concat([]string{from}, l.peers, wanted) { // in the old order, so that each gets its turn
		if slices.Contains(wanted, addr) && !slices.Contains(peers, addr) {
			peers = append(peers, addr)
		}
	}
	l.peers = peers
	for addr, client := range l.clients {
		if addr != from {
			_ = client.Close() // which also ends a question that is still open
			delete(l.clients, addr)
		}
	}
}

func (l *locator) close() {
	for _, client := range l.clients {
		_ = client.Close() // nothing is lost if that fails
	}
}

func askCluster(ctx context.Context, peer *redis.Client) (layout, error) {
	slots, err := peer.ClusterSlots(ctx).Result() //nolint:staticcheck // its successor, CLUSTER SHARDS, is missing before Redis 7
	if err != nil {
		return layout{}, err
	}
	return clusterLayout(slots, peer.Options().Addr)
}

// clusterLayout reads the reply to CLUSTER SLOTS that came from an address.
func clusterLayout(slots []redis.ClusterSlot, from string) (layout, error) {
	slices.SortFunc(slots, func(a, b redis.ClusterSlot) int { return cmp.Compare(a.Start, b.Start) })
	var l layout
	masters, peers := make(map[string]bool), make(map[string]bool)
	next := 0
	for _, s := range slots {
		if s.Start < next || s.End < s.Start || s.End >= hashSlots || len(s.Nodes) == 0 {
			return layout{}, fmt.Errorf("the reply to CLUSTER SLOTS has a bad range, %d to %d", s.Start, s.End)
		}
		next = s.End + 1
		master := reachable(s.Nodes[0].Addr, from)
		masters[master] = true
		l.spans = append(l.spans, span{s.Start, s.End, master})
		for _, node := range s.Nodes {
			if addr := reachable(node.Addr, from); !peers[addr] {
				peers[addr] = true
				l.peers = append(l.peers, addr)
			}
		}
	}
	switch {
	case len(masters) == 0:
		return layout{}, errors.New("the node knows of no hash slots; it has not joined a cluster")
	case len(masters) > maxMasters:
		return layout{}, fmt.Errorf("the cluster has more than %d masters", maxMasters)
	}
	return l, nil
}

// reachable returns the address of a node as a peer named it. No host, or loopback
// from a peer that is elsewhere, means the host of that peer.
func reachable(addr, from string) string {
	host, port, err := net.SplitHostPort(addr)
	peerHost, _, _ := net.SplitHostPort(from)
	if err == nil && (host == "" || (isLoopback(host) && !isLoopback(peerHost))) {
		return net.JoinHostPort(peerHost, port)
	}
	return addr
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && ip.IsLoopback())
}

func (a *Address) askSentinel(ctx context.Context, peer *redis.Client) (layout, error) {
	name := a.options.MasterName
	master := redis.NewStringSliceCmd(ctx, "sentinel", "get-master-addr-by-name", name)
	err := peer.Process(ctx, master)
	switch {
	case errors.Is(err, redis.Nil):
		return layout{}, fmt.Errorf("the Sentinel monitors no master named %q", name)
	case err != nil:
		return layout{}, err
	case len(master.Val()) != 2:
		return layout{}, errors.New("the Sentinel's reply is not a host and a port")
	}
	others := redis.NewMapStringStringSliceCmd(ctx, "sentinel", "sentinels", name)
	err = peer.Process(ctx, others)
	if err != nil && !refused(err) { // if an ACL forbids it, the seeds have to do
		return layout{}, err
	}
	l := layout{spans: allSlots(net.JoinHostPort(master.Val()[0], master.Val()[1]))}
	for _, other := range others.Val() {
		l.peers = append(l.peers, net.JoinHostPort(other["ip"], other["port"]))
	}
	return l, nil
}
