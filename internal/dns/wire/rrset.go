package wire

import (
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// An RRset is the records of one name and type in class IN, with their signatures.
// It refers only to immutable memory, so copies are cheap and safe to share.
type RRset struct {
	Name Name
	Data Records
	Sigs Records // RDATA of the RRSIGs that cover the set
	TTL  uint32
	Type uint16
}

// Records is a sequence of RDATA as received, with embedded names
// decompressed, each behind its length in two octets.
type Records string

// NewRecords packs RDATA.
func NewRecords(rdata ...string) Records {
	size := 0
	for _, data := range rdata {
		size += 2 + len(data)
	}
	var packed strings.Builder
	packed.Grow(size)
	for _, data := range rdata {
		packed.Write([]byte{byte(len(data) >> 8), byte(len(data))})
		packed.WriteString(data)
	}
	return Records(packed.String())
}

// All yields each RDATA.
func (r Records) All() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := r; rest != ""; {
			data := rest.First()
			if !yield(data) {
				return
			}
			rest = rest[2+len(data):]
		}
	}
}

// First returns the first RDATA, or nothing if there is none.
func (r Records) First() string {
	if r == "" {
		return ""
	}
	return string(r[2 : 2+int(Uint16(string(r)))])
}

// Cut parts the first record, which must exist, from the rest.
func (r Records) Cut() (first, rest Records) {
	end := 2 + len(r.First())
	return r[:end], r[end:]
}

// Len counts the records.
func (r Records) Len() int {
	count := 0
	for range r.All() {
		count++
	}
	return count
}

// Target returns the name that a CNAME or DNAME set points to.
func (s RRset) Target() Name {
	name, _ := CutName(s.Data.First())
	return name
}

// Addrs returns the addresses in an A or AAAA set.
func (s RRset) Addrs() []netip.Addr {
	var addrs []netip.Addr
	for data := range s.Data.All() {
		if addr, ok := netip.AddrFromSlice([]byte(data)); ok {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// Serial returns the SERIAL of an SOA set.
func (s RRset) Serial() uint32 {
	data := s.Data.First()
	return Uint32(data[len(data)-20:])
}

// NegativeTTL returns how long an SOA set lets a negative answer live (RFC 2308 §5).
func (s RRset) NegativeTTL() uint32 {
	data := s.Data.First()
	return min(s.TTL, Uint32(data[len(data)-4:]))
}

// SameData reports whether two sets of one type hold the same records,
// apart from TTL, order and the letter case of embedded names.
func (s RRset) SameData(other RRset) bool {
	return s.Data == other.Data || slices.Equal(s.Canonical(), other.Canonical())
}

// Canonical returns the RDATA in canonical form and order, without duplicates (RFC 4034 §6).
func (s RRset) Canonical() []string {
	var all []string
	for data := range s.Data.All() {
		all = append(all, canonical(s.Type, data))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// Find returns the set with the given name and type.
func Find(sets []RRset, name Name, rrtype uint16) (RRset, bool) {
	for i := range sets {
		if sets[i].Type == rrtype && sets[i].Name == name {
			return sets[i], true
		}
	}
	return RRset{}, false
}

// FollowsAliases reports whether a query for the type goes on at the target
// of a CNAME. The others can be answered beside it (RFC 4035 §2.5).
func FollowsAliases(qtype uint16) bool {
	return qtype != dns.TypeCNAME && qtype != dns.TypeANY && qtype != dns.TypeRRSIG && qtype != dns.TypeNSEC
}

// LivesInParent reports whether a type stands on the parent's side of a zone cut,
// so that the parent's servers answer for it and its keys sign it (RFC 4035 §2.4).
func LivesInParent(qtype uint16) bool { return qtype == dns.TypeDS }

// HomeOf returns a name in the zone that answers for a name and type: the name itself, or for DS its parent.
func HomeOf(name Name, qtype uint16) Name {
	if LivesInParent(qtype) {
		return name.Parent()
	}
	return name
}

// TypeString returns the mnemonic of a type, or its RFC 3597 form.
func TypeString(rrtype uint16) string { return dns.Type(rrtype).String() }

// Uint16 reads the first two octets of s in network order.
func Uint16(s string) uint16 { return uint16(s[0])<<8 | uint16(s[1]) }

// Uint32 reads the first four octets of s in network order.
func Uint32(s string) uint32 { return uint32(Uint16(s))<<16 | uint32(Uint16(s[2:])) }
