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
func (s rrsets) ambiguous() bool {
	for i := range s {
		set := &s[i]
		if !isAlias(set.Type) {
			continue
		}
		for j := range s {
			other := &s[j]
			rival := other.Type == set.Type && other.Data != set.Data
			beside := set.Type == dns.TypeCNAME && wire.FollowsAliases(other.Type)
			if (rival || beside) && other.Name == set.Name {
				return true
			}
		}
	}
	return false
}

// contradict reports whether two sections hold different versions of an RRset, as when a zone
// changes between queries. Of two serials either will do, and some servers sign each reply afresh.
func (s rrsets) contradict(others []RRset) bool {
	for i := range others {
		other := &others[i]
		if other.Type == dns.TypeSOA || other.Type == dns.TypeRRSIG {
			continue
		}
		if held := s.find(other.Name, other.Type); held != nil && held.Data != other.Data {
			return true
		}
	}
	return false
}

// union appends the sets that s lacks.
func (s rrsets) union(others []RRset) rrsets {
	for i := range others {
		if held := s.find(others[i].Name, others[i].Type); held == nil || held.Data != others[i].Data {
			s = append(s, others[i])
		}
	}
	return s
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

func isAlias(rrtype uint16) bool { return rrtype == dns.TypeCNAME || rrtype == dns.TypeDNAME }
