package zone

import (
	"bytes"
	"crypto/sha1"
	"encoding/base32"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// hashing is what the records of one NSEC3 chain have in common.
type hashing struct {
	salt       string
	iterations uint16
}

// readHashing reads the start of NSEC3 or NSEC3PARAM data (RFC 5155 §3.2, §4.2).
func readHashing(data string) (hashing, bool) {
	if len(data) < 5 || data[0] != dns.SHA1 || len(data) < 5+int(data[4]) {
		return hashing{}, false
	}
	return hashing{salt: data[5 : 5+int(data[4])], iterations: wire.Uint16(data[2:])}, true
}

func ownerHash(owner wire.Name) ([]byte, bool) {
	hash, err := base32.HexEncoding.DecodeString(strings.ToUpper(owner.Label()))
	return hash, err == nil && len(hash) == sha1.Size
}

// An nsec3Chain is the NSEC3 sets in the order of their hashes (RFC 5155 §7.2).
type nsec3Chain struct {
	hashing
	origin wire.Name
	links  []link
}

type link struct {
	hash [sha1.Size]byte
	set  wire.RRset
}

func compareLinks(a, b link) int { return bytes.Compare(a.hash[:], b.hash[:]) }

func (z *Zone) newNSEC3Chain(h hashing, sets []wire.RRset) *nsec3Chain {
	c := &nsec3Chain{hashing: h, origin: z.origin}
	for _, set := range sets {
		if its, _ := readHashing(set.Data.First()); its == h && set.Name.Parent() == z.origin {
			hash, _ := ownerHash(set.Name)
			set.TTL = min(set.TTL, z.soa.TTL)
			c.links = append(c.links, link{[sha1.Size]byte(hash), set})
		}
	}
	slices.SortFunc(c.links, compareLinks)
	return c
}

// find returns the set that matches name or else covers it.
func (c *nsec3Chain) find(name wire.Name) (set wire.RRset, match bool) {
	i, match := slices.BinarySearchFunc(c.links, link{hash: dnssec.Hash(name, c.salt, c.iterations)}, compareLinks)
	if !match {
		i = (i + len(c.links) - 1) % len(c.links)
	}
	return c.links[i].set, match
}

// provableEncloser appends the set that matches name or, where opt-out
// left none, the nearest ancestor that has one. It returns that name.
func (c *nsec3Chain) provableEncloser(section []wire.RRset, name wire.Name) ([]wire.RRset, wire.Name) {
	for ; ; name = name.Parent() {
		if set, match := c.find(name); match || name == c.origin {
			return appendOnce(section, set), name
		}
	}
}

// noData follows §7.2.3, §7.2.4 and §7.2.7.
func (c *nsec3Chain) noData(section []wire.RRset, name wire.Name) []wire.RRset {
	section, encloser := c.provableEncloser(section, name)
	if encloser == name {
		return section
	}
	return c.expansion(section, name, encloser)
}

// expansion covers the next closer name (§7.2.6).
func (c *nsec3Chain) expansion(section []wire.RRset, name, encloser wire.Name) []wire.RRset {
	set, _ := c.find(name.Suffix(encloser.Labels() + 1))
	return appendOnce(section, set)
}

// noMatch follows §7.2.2 and §7.2.5.
func (c *nsec3Chain) noMatch(section []wire.RRset, name, encloser wire.Name) []wire.RRset {
	section, encloser = c.provableEncloser(section, encloser)
	wildcard, _ := c.find(wildcardBelow(encloser))
	return appendOnce(c.expansion(section, name, encloser), wildcard)
}
