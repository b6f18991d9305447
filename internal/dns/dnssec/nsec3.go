package dnssec

import (
	"encoding/base32"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// maxIterations is the most at which NSEC3 still proves anything (RFC 9276 §3.2).
const maxIterations = 150

// base32hex keeps the order of what it encodes (RFC 5155 §1.3).
var base32hex = base32.NewEncoding("0123456789abcdefghijklmnopqrstuv").WithPadding(base32.NoPadding)

type nsec3Chain struct {
	Prover
	proof  *Proof
	first  nsec3 // whose parameters all others must share (RFC 5155 §8.2)
	hashes map[wire.Name]string
	err    error // why hashing has stopped
}

type nsec3 struct {
	wire.RRset
	optOut     bool
	iterations uint16
	salt       string
	next       string // encoded as owners are
	types      bitmap
}

// parseNSEC3 rejects the records that must be ignored (RFC 5155 §8.1, §8.2) and those of other zones.
func parseNSEC3(set wire.RRset, zone wire.Name) (nsec3, bool) {
	const fixed, hashSize, labelSize = 5, 20, 32
	data := set.Data.First()
	if set.Type != dns.TypeNSEC3 || set.Name.Parent() != zone || len(set.Name.Label()) != labelSize ||
		len(data) < fixed || data[0] != dns.SHA1 || data[1] > 1 {
		return nsec3{}, false
	}
	hashAt := fixed + int(data[4]) + 1
	if len(data) < hashAt+hashSize || data[hashAt-1] != hashSize {
		return nsec3{}, false
	}
	return nsec3{
		RRset: set, optOut: data[1] == 1, iterations: wire.Uint16(data[2:]), salt: data[fixed : hashAt-1],
		next: base32hex.EncodeToString([]byte(data[hashAt : hashAt+hashSize])), types: bitmap(data[hashAt+hashSize:]),
	}, true
}

func newNSEC3Chain(p Prover, proof *Proof) (*nsec3Chain, bool) {
	for _, set := range p.Near(p.Zone) {
		if first, ok := parseNSEC3(set, p.Zone); ok {
			return &nsec3Chain{Prover: p, proof: proof, first: first, hashes: make(map[wire.Name]string)}, true
		}
	}
	return nil, false
}

func (c *nsec3Chain) tooCostly() bool { return c.first.iterations > maxIterations }

// markTooCostly makes the proof an insecure one, because the zone iterates too often.
// The record that says so must still be verified, or anyone could say it.
func (c *nsec3Chain) markTooCostly() {
	c.proof.use(c.first.RRset)
	c.proof.Insecure = true
	c.proof.Cause = ede.Iterations.Errorf("the NSEC3 records of %s use %d iterations, more than %d", c.Zone, c.first.iterations, maxIterations)
}

func (c *nsec3Chain) hash(name wire.Name) (string, bool) {
	label, ok := c.hashes[name]
	if !ok && c.err == nil {
		c.err = c.Budget.Hash()
		if c.err == nil {
			sum := Hash(name, c.first.salt, c.first.iterations)
			label, ok = base32hex.EncodeToString(sum[:]), true
			c.hashes[name] = label
		}
	}
	return label, ok
}

// find returns the record that matches a name, or else one that covers it.
func (c *nsec3Chain) find(name wire.Name) (found nsec3, matches, covers bool) {
	label, _ := c.hash(name)
	owner, ok := c.Zone.Child(label)
	if !ok {
		return nsec3{}, false, false
	}
	for _, set := range c.Near(owner) {
		n, ok := parseNSEC3(set, c.Zone)
		if !ok || n.iterations != c.first.iterations || n.salt != c.first.salt {
			continue
		}
		switch from := n.Name.Label(); {
		case from == label:
			return n, true, false
		case from < label && label < n.next, n.next <= from && (from < label || label < n.next):
			found, covers = n, true
		}
	}
	return found, false, covers
}

func (c *nsec3Chain) types(name wire.Name) (bitmap, bool) {
	n, matches, _ := c.find(name)
	if !matches || (n.types.has(dns.TypeSOA) && name != c.Zone) {
		return "", false
	}
	c.proof.use(n.RRset)
	return n.types, true
}

func (c *nsec3Chain) covers(name wire.Name) bool {
	n, _, covers := c.find(name)
	if covers {
		c.proof.use(n.RRset)
		c.proof.Insecure = c.proof.Insecure || n.optOut
	}
	return covers
}

// encloser makes the closest encloser proof (RFC 5155 §8.3).
func (c *nsec3Chain) encloser(name wire.Name) (wire.Name, bool) {
	if _, exists, _ := c.find(name); exists {
		return "", false
	}
	for closer := name; closer != c.Zone; closer = closer.Parent() {
		if types, ok := c.types(closer.Parent()); ok {
			return closer.Parent(), !types.hidesBelow() && c.covers(closer)
		}
	}
	return "", false
}
