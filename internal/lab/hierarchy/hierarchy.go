// Package hierarchy builds a private DNS hierarchy, for the demo and for tests.
//
// A Tree holds the zones and answers for their servers. A Network carries
// queries to those, in memory or over loopback, and to no other address.
// A Log records what was sent.
package hierarchy

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/policy/zone"
)

// A Tree is a set of zones and their servers. It does not change once it is made.
type Tree struct {
	hints   []dns.RR
	signed  bool
	drafts  []*draft
	servers map[netip.Addr]Host
}

// New builds a tree, which must have a root. A zone replaces an earlier one of the same name.
func New(zones ...Zone) (*Tree, error) {
	drafts, err := draftAll(zones)
	if err != nil {
		return nil, err
	}
	if drafts[0].origin != wire.Root {
		return nil, errors.New(`the tree has no zone "."`)
	}
	served := make(map[netip.Addr][]*zone.Zone)
	// Children come first, since what a parent says of a child depends on the finished child.
	for i, d := range slices.Backward(drafts) {
		z, err := d.finish()
		if err != nil {
			return nil, fmt.Errorf("zone %s: %w", d.origin, err)
		}
		for _, addr := range d.servers {
			served[addr] = append(served[addr], z)
		}
		for _, parent := range slices.Backward(drafts[:i]) {
			if d.origin.Below(parent.origin) {
				parent.delegate(d)
				break
			}
		}
	}
	t := &Tree{drafts: drafts, hints: drafts[0].delegation(), signed: drafts[0].Signing != Unsigned, servers: make(map[netip.Addr]Host)}
	for addr, zones := range served {
		t.servers[addr], err = authority(zones)
		if err != nil {
			return nil, err
		}
	}
	return t, nil
}

// draftAll returns the drafts in canonical order, in which parents precede their children.
func draftAll(zones []Zone) ([]*draft, error) {
	drafts := make(map[wire.Name]*draft)
	for _, z := range zones {
		origin, err := wire.ParseName(z.Name)
		if err == nil {
			drafts[origin], err = newDraft(origin, z)
		}
		if err != nil {
			return nil, fmt.Errorf("zone %s: %w", z.Name, err)
		}
	}
	if len(drafts) == 0 {
		return nil, errors.New("the tree has no zones")
	}
	return slices.SortedFunc(maps.Values(drafts), func(a, b *draft) int { return a.origin.Compare(b.origin) }), nil
}

// Hints returns the text of a root hints file.
func (t *Tree) Hints() string { return present(t.hints...) }

// Anchor returns the text of a trust anchor file, or nothing if the root is unsigned.
func (t *Tree) Anchor() string {
	if !t.signed {
		return ""
	}
	return present(KSK(".").DS())
}

// Servers returns the servers by address. They speak MQTYPE: see Ordinary.
func (t *Tree) Servers() map[netip.Addr]Host { return maps.Clone(t.servers) }

// Files yields each zone with the text of its file, for another name server to serve.
func (t *Tree) Files() iter.Seq2[Zone, string] {
	return func(yield func(Zone, string) bool) {
		for _, d := range t.drafts {
			if !yield(d.Zone, present(d.records...)) {
				return
			}
		}
	}
}
