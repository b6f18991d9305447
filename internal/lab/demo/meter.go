package demo

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/operate/querycmd"
)

// A way is how a client asks for the three types.
type way struct {
	label, title string
	queries      [][]uint16
}

var (
	plain  = way{"plain", "three plain queries", [][]uint16{{dns.TypeA}, {dns.TypeAAAA}, {dns.TypeHTTPS}}}
	merged = way{"merged", "one MQTYPE query", [][]uint16{{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}}}
)

// A cost is the exchanges that one way took for a name in one zone.
type cost struct {
	way      way
	zone     hierarchy.Zone
	client   int
	upstream []string // the types in each exchange
	secure   bool     // whether every reply had AD
}

// A meter asks the daemon, and counts the exchanges on both sides of it.
type meter struct {
	daemon   netip.AddrPort
	upstream hierarchy.Log
}

func (m *meter) measureAll(ctx context.Context) ([]cost, error) {
	if err := m.warmUp(ctx); err != nil {
		return nil, err
	}
	var costs []cost
	for _, zone := range []hierarchy.Zone{classic, modern} {
		for _, w := range []way{plain, merged} {
			c, err := m.measure(ctx, w, w.label, zone)
			if err != nil {
				return nil, err
			}
			costs = append(costs, c)
		}
	}
	return costs, nil
}

// warmUp has the daemon walk down from the root and probe both servers.
// No reply waits for a probe, so it asks until the daemon acts on the result.
func (m *meter) warmUp(ctx context.Context) error {
	const tries, pause = 200, 10 * time.Millisecond
	if _, err := m.measure(ctx, merged, "first", classic); err != nil {
		return err
	}
	for i := range tries {
		if c, err := m.measure(ctx, merged, fmt.Sprint("first", i), modern); err != nil || len(c.upstream) == 1 {
			return err
		}
		time.Sleep(pause)
	}
	return fmt.Errorf("the resolver did not find out that %s speaks MQTYPE", modern.Servers)
}

func (m *meter) measure(ctx context.Context, w way, label string, zone hierarchy.Zone) (cost, error) {
	name := wire.MustName(label + "." + zone.Name)
	udp := &counter{Transport: querycmd.UDP(m.daemon.String())}
	client := querycmd.Client{Server: m.daemon.String(), Transport: udp, Timeout: budget.MaxTime}
	for _, types := range w.queries {
		result, err := client.Lookup(ctx, name, types)
		if err != nil {
			return cost{}, err
		}
		var data strings.Builder
		if err := result.WriteShort(&data); err != nil || strings.Count(data.String(), "\n") != len(types) {
			return cost{}, fmt.Errorf("%s did not resolve to one record of each type: got %q", name, data.String())
		}
	}
	c := cost{way: w, zone: zone, client: int(udp.sent.Load()), secure: !udp.insecure.Load()}
	for _, x := range m.upstream.Exchanges() {
		if x.Name == name {
			c.upstream = append(c.upstream, strings.Join(strings.Fields(x.Asked())[1:], ""))
		}
	}
	slices.Sort(c.upstream)
	return c, nil
}

// A counter counts the queries that a transport sends, and notes a reply without AD.
type counter struct {
	querycmd.Transport
	sent     atomic.Int32
	insecure atomic.Bool
}

func (c *counter) RoundTrip(ctx context.Context, query []byte, isReply func([]byte) bool) ([]byte, error) {
	c.sent.Add(1)
	reply, err := c.Transport.RoundTrip(ctx, query, isReply)
	if err != nil {
		return reply, err
	}
	var m wire.Message
	if err := m.Parse(reply); err != nil || !m.Flags.Has(wire.AD) {
		c.insecure.Store(true)
	}
	return reply, nil
}
