package mqtype

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// rrsets are one section of a reply.
type rrsets []RRset

// An ending is where a client arrives that reads one type from an answer section.
type ending struct {
	aliases int // how many it followed
	found   finding
}

type finding uint8

const (
	nothing finding = iota
	data
	alias // which the type does not follow, or which loops
)

// follow reads a type as a client does. As long as sets do not contradict each
// other, two readings that pass as many aliases have passed the same ones.
func (s rrsets) follow(name string, rrtype uint16) ending {
	for aliases := range len(s) + 1 {
		if s.find(name, rrtype) != nil {
			return ending{aliases, data}
		}
		next := s.find(name, dns.TypeCNAME)
		if next == nil {
			return ending{aliases, nothing}
		}
		if !wire.FollowsAliases(rrtype) {
			break
		}
		name = next.Data
	}
	return ending{found: alias}
}

// ambiguous reports whether a name has two aliases, or an alias beside data (RFC 2181 §10.1).
// It takes the sets before the given one to agree with each other.
func (s rrsets) ambiguous(from int) bool {
	for i := from; i < len(s); i++ {
		for j := range i {
			if a, b := &s[i], &s[j]; (a.excludes(b) || b.excludes(a)) && a.Name == b.Name {
				return true
			}
		}
	}
	return false
}

// excludes reports whether s is an alias that other could not stand beside.
func (s *RRset) excludes(other *RRset) bool {
	if s.Type == other.Type {
		return (s.Type == dns.TypeCNAME || s.Type == dns.TypeDNAME) && s.Data != other.Data
	}
	return s.Type == dns.TypeCNAME && wire.FollowsAliases(other.Type)
}

// absorb appends the sets that s lacks. It reports false if it holds another version of one, as when
// a zone changes between queries. Of two serials either will do, and some servers sign each reply afresh.
func (s *rrsets) absorb(others []RRset) bool {
	for i := range others {
		other := &others[i]
		held := s.find(other.Name, other.Type)
		if held == nil {
			*s = append(*s, *other)
		} else if held.Data != other.Data && other.Type != dns.TypeSOA && other.Type != dns.TypeRRSIG {
			return false
		}
	}
	return true
}

func (s rrsets) find(name string, rrtype uint16) *RRset {
	for i := range s {
		if s[i].Type == rrtype && s[i].Name == name {
			return &s[i]
		}
	}
	return nil
}

func (s rrsets) has(rrtype uint16) bool {
	for i := range s {
		if s[i].Type == rrtype {
			return true
		}
	}
	return false
}
