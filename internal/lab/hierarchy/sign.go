package hierarchy

import (
	"maps"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// Signing says whether a zone is signed, and how it denies.
type Signing uint8

// The ways to sign.
const (
	Unsigned Signing = iota
	NSEC
	NSEC3
	OptOut // NSEC3 that leaves unsigned delegations out
)

func (s Signing) String() string { return [...]string{"unsigned", "NSEC", "NSEC3", "opt-out"}[s] }

// sign adds the keys, the chain of denial and the signatures (RFC 4035 §2).
func (d *draft) sign() error {
	if d.Signing == Unsigned {
		return nil
	}
	ksk, zsk := KSK(d.Name), ZSK(d.Name)
	d.records = append(d.records, zsk.DNSKEY, ksk.DNSKEY)
	d.addChain()
	sets := d.rrsets()
	for name, types := range d.owners() {
		for _, rrtype := range types {
			if rrtype == dns.TypeNS && name != d.origin {
				continue
			}
			key := zsk
			if rrtype == dns.TypeDNSKEY {
				key = ksk
			}
			sig, err := key.Sign(sets[rrsetKey{name, rrtype}]...)
			if err != nil {
				return err
			}
			d.records = append(d.records, sig)
		}
	}
	return nil
}

// WithChain returns the records of a whole zone and their chain of denial, for a server that signs as it answers.
func WithChain(origin wire.Name, signing Signing, records []dns.RR) []dns.RR {
	d := &draft{Zone: Zone{Signing: signing}, origin: origin, records: slices.Clone(records)}
	d.addChain()
	return d.records
}

func (d *draft) addChain() {
	switch d.Signing {
	case NSEC:
		d.addNSEC()
	case NSEC3, OptOut:
		d.addNSEC3()
	}
}

type rrsetKey struct {
	owner  wire.Name
	rrtype uint16
}

func (d *draft) rrsets() map[rrsetKey][]dns.RR {
	sets := make(map[rrsetKey][]dns.RR)
	for _, rr := range d.records {
		key := rrsetKey{wire.MustName(rr.Header().Name), rr.Header().Rrtype}
		sets[key] = append(sets[key], rr)
	}
	return sets
}

// owners returns the types at each name, without glue.
func (d *draft) owners() map[wire.Name][]uint16 {
	owners := make(map[wire.Name][]uint16)
	for _, rr := range d.records {
		name := wire.MustName(rr.Header().Name)
		owners[name] = with(owners[name], rr.Header().Rrtype)
	}
	for cut, types := range owners {
		if cut != d.origin && slices.Contains(types, dns.TypeNS) {
			maps.DeleteFunc(owners, func(name wire.Name, _ []uint16) bool { return name.Below(cut) })
			owners[cut] = slices.DeleteFunc(types, func(t uint16) bool { return t == dns.TypeA || t == dns.TypeAAAA })
		}
	}
	return owners
}

// with returns the union of types, in order.
func with(types []uint16, more ...uint16) []uint16 {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(types, more))))
}

// negativeTTL is that of NSEC and NSEC3 records (RFC 9077 §3).
func (d *draft) negativeTTL() uint32 {
	soa := d.find(d.origin, dns.TypeSOA)[0].(*dns.SOA)
	return min(soa.Hdr.Ttl, soa.Minttl)
}

func (d *draft) addNSEC() {
	owners, ttl := d.owners(), d.negativeTTL()
	names := slices.SortedFunc(maps.Keys(owners), wire.Name.Compare)
	for i, name := range names {
		d.records = append(d.records, &dns.NSEC{
			Hdr:        header(name.String(), dns.TypeNSEC, ttl),
			NextDomain: names[(i+1)%len(names)].String(),
			TypeBitMap: with(owners[name], dns.TypeRRSIG, dns.TypeNSEC),
		})
	}
}

func (d *draft) addNSEC3() {
	ttl := d.negativeTTL()
	d.records = append(d.records, &dns.NSEC3PARAM{
		Hdr: header(d.origin.String(), dns.TypeNSEC3PARAM, ttl), Hash: dns.SHA1, Iterations: d.Iterations,
	})
	var flags uint8
	if d.Signing == OptOut {
		flags = 1
	}
	owners := d.hashedOwners()
	hashes := slices.Sorted(maps.Keys(owners))
	for i, hash := range hashes {
		d.records = append(d.records, &dns.NSEC3{
			Hdr:  header(hash+"."+strings.TrimPrefix(d.origin.String(), "."), dns.TypeNSEC3, ttl),
			Hash: dns.SHA1, Flags: flags, Iterations: d.Iterations,
			HashLength: 20, NextDomain: hashes[(i+1)%len(hashes)], TypeBitMap: owners[hash],
		})
	}
}

// hashedOwners returns the types at each hash, empty non-terminals included (RFC 5155 §7.1).
func (d *draft) hashedOwners() map[string][]uint16 {
	hashed := make(map[string][]uint16)
	for name, types := range d.owners() {
		if !slices.Equal(types, []uint16{dns.TypeNS}) {
			types = with(types, dns.TypeRRSIG)
		} else if d.Signing == OptOut {
			continue
		}
		for ; ; name, types = name.Parent(), nil {
			hash := dns.HashName(name.String(), dns.SHA1, d.Iterations, "")
			hashed[hash] = with(hashed[hash], types...)
			if !name.Below(d.origin) {
				break
			}
		}
	}
	return hashed
}
