package wire

import "github.com/miekg/dns"

// A layout says where the names are in the RDATA of a type.
type layout struct {
	before   uint8 // octets before the names
	texts    uint8 // character-strings between those octets and the names
	names    uint8
	after    int8 // octets after the names, or anyLength
	compress bool // whether we may compress them too (RFC 3597 §4)
}

const anyLength = -1

// layoutOf covers the types whose names may arrive compressed (RFC 3597 §4)
// and those whose length clients rely on. All other RDATA is opaque.
func layoutOf(rrtype uint16) layout {
	switch rrtype {
	case dns.TypeA:
		return layout{after: 4}
	case dns.TypeAAAA:
		return layout{after: 16}
	case dns.TypeNS, dns.TypeCNAME, dns.TypePTR, dns.TypeMD, dns.TypeMF, dns.TypeMB, dns.TypeMG, dns.TypeMR:
		return layout{names: 1, compress: true}
	case dns.TypeSOA:
		return layout{names: 2, after: 20, compress: true}
	case dns.TypeMINFO:
		return layout{names: 2, compress: true}
	case dns.TypeMX:
		return layout{before: 2, names: 1, compress: true}
	case dns.TypeDNAME:
		return layout{names: 1}
	case dns.TypeRP:
		return layout{names: 2}
	case dns.TypeAFSDB, dns.TypeRT, dns.TypeKX:
		return layout{before: 2, names: 1}
	case dns.TypePX:
		return layout{before: 2, names: 2}
	case dns.TypeSRV:
		return layout{before: 6, names: 1}
	case dns.TypeNAPTR:
		return layout{before: 4, texts: 3, names: 1}
	case dns.TypeSIG, dns.TypeRRSIG:
		return layout{before: 18, names: 1, after: anyLength}
	case dns.TypeNXT, dns.TypeNSEC:
		return layout{names: 1, after: anyLength}
	}
	return layout{after: anyLength}
}

// namesAt returns the offset of the first name, which is past the end if data is too short.
func namesAt[Data string | []byte](l layout, data Data) int {
	at := int(l.before)
	for range l.texts {
		if at >= len(data) {
			return len(data) + 1
		}
		at += 1 + int(data[at])
	}
	return at
}

// canonical lowers the embedded names (RFC 4034 §6.2), except in NSEC (RFC 6840 §5.1).
func canonical(rrtype uint16, data string) string {
	l := layoutOf(rrtype)
	if l.names == 0 || rrtype == dns.TypeNSEC {
		return data
	}
	start := namesAt(l, data)
	end := start
	for range l.names {
		end += nameLength(data[end:])
	}
	return data[:start] + string(fold(data[start:end])) + data[end:]
}

// WellFormed reports whether r is what parsing a message could give for the type.
// Records from anywhere else must pass before any other method is called.
func (r Records) WellFormed(rrtype uint16) bool {
	l := layoutOf(rrtype)
	for r != "" {
		if len(r) < 2 || len(r) < 2+int(Uint16(string(r))) || !l.fits(r.First()) {
			return false
		}
		r = r[2+len(r.First()):]
	}
	return true
}

func (l layout) fits(data string) bool {
	at := namesAt(l, data)
	if at > len(data) {
		return false
	}
	for range l.names {
		length := nameLength(data[at:])
		if length == 0 {
			return false
		}
		at += length
	}
	return l.after == anyLength || len(data)-at == int(l.after)
}
