package integration

import (
	"fmt"
	"strings"
	"testing"
)

// A sharingPair is two nodes with one configuration, and their forwarder.
type sharingPair struct {
	*oracle
	a, b  resolverd
	names int
}

func startPair(t *testing.T, toml string) *sharingPair {
	t.Helper()
	o := startOracle(t)
	return &sharingPair{oracle: o, a: startResolverd(t, o.config+toml), b: startResolverd(t, o.config+toml)}
}

func (p *sharingPair) freshLabel() string {
	p.names++
	return fmt.Sprintf("name%dx", p.names)
}

func (p *sharingPair) freshName() string { return p.freshLabel() + ".example.net." }

// offer has the first node look a name up, and reports whether Redis took it.
func (p *sharingPair) offer(t *testing.T, name string) bool {
	t.Helper()
	count := func(result string) int { return p.a.sharedCount(t, `writes_total{result="`+result+`"}`) }
	stored, lost := count("stored"), count("error")+count("dropped")
	p.wantAsked(t, p.a.addr, name, true)
	p.a.await(t, "the end of its write", func() bool { return count("stored") > stored || count("error")+count("dropped") > lost })
	return count("stored") > stored
}

// hit reports whether the second node finds a name in Redis.
func (p *sharingPair) hit(t *testing.T, name string) bool {
	t.Helper()
	before := p.b.sharedCount(t, `reads_total{result="hit"}`)
	return answered(t, p.b.addr, name, patience) && p.b.sharedCount(t, `reads_total{result="hit"}`) > before
}

func (p *sharingPair) wantHit(t *testing.T, name string) {
	t.Helper()
	if !p.hit(t, name) {
		t.Errorf("%s did not come from Redis", name)
	}
}

// awaitSharing waits until enough names in a row have passed between the nodes to have met every master.
func (p *sharingPair) awaitSharing(t *testing.T) {
	t.Helper()
	streak := 0
	p.a.await(t, "names to be shared", func() bool {
		streak++
		if name := p.freshName(); !p.offer(t, name) || !p.hit(t, name) {
			streak = 0
		}
		return streak == 24
	})
}

// storeOn returns a name that only the first node has asked for, once it is on a certain server.
func (p *sharingPair) storeOn(t *testing.T, r redisServer) (name string) {
	t.Helper()
	var labels []string
	p.a.await(t, "an entry on "+r.addr.String(), func() bool {
		labels = append(labels, p.freshLabel())
		p.offer(t, labels[len(labels)-1]+".example.net.")
		name = heldName(t, r, labels)
		return name != ""
	})
	return name
}

// heldName returns the name of a label that a master or replica has an entry for, or else nothing.
func heldName(t *testing.T, r redisServer, labels []string) string {
	t.Helper()
	conn := r.client.Conn()
	defer conn.Close()
	conn.ReadOnly(t.Context()) // for a replica in a Cluster; others refuse it
	for _, key := range conn.Keys(t.Context(), "*").Val() {
		entry := conn.Get(t.Context(), key).Val()
		for _, label := range labels {
			if strings.Contains(entry, label) {
				return label + ".example.net."
			}
		}
	}
	return ""
}
