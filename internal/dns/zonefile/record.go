package zonefile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

const shape = "a record is: name [TTL] [IN] type data"

// leastFields is for the types whose missing fields the library takes as zero or empty.
var leastFields = map[uint16]int{
	dns.TypeSOA: 7, dns.TypeRRSIG: 9, dns.TypeSSHFP: 3, dns.TypeTLSA: 4, dns.TypeSMIMEA: 4, dns.TypeCERT: 4,
	dns.TypeDS: 4, dns.TypeCDS: 4, dns.TypeDNSKEY: 4, dns.TypeCDNSKEY: 4, dns.TypeZONEMD: 4,
}

func (f *file) record(e entry) error {
	owner, fields := f.owner, e.fields
	if !e.indented {
		owner, fields = fields[0], fields[1:]
	}
	if owner == "" {
		return errors.New("the first record has no name; start the line with a name or @, not with a space")
	}
	if len(fields) == 0 {
		return fmt.Errorf("%q stands alone; %s", owner, shape)
	}
	at := readPreamble(fields).length - 1
	rrtype, ok := parseType(fields[at])
	if !ok {
		return unknownType(e, fields[at])
	}
	if err := checkTyping(e, rrtype); err != nil {
		return err
	}
	rr, err := f.parseRR(slices.Concat([]string{owner}, fields[:at]), rrtype, fields[at+1:])
	if err != nil {
		return fmt.Errorf("%s; %s", complaint(err), usage(rrtype))
	}
	f.owner = rr.Header().Name
	if !f.ttlFixed {
		f.ttl = rr.Header().Ttl
	}
	return f.add(rr)
}

func parseType(field string) (uint16, bool) {
	field = strings.ToUpper(field)
	if number, ok := strings.CutPrefix(field, "TYPE"); ok {
		rrtype, err := strconv.ParseUint(number, 10, 16)
		return uint16(rrtype), err == nil
	}
	rrtype, ok := dns.StringToType[field]
	return rrtype, ok
}

func (f *file) parseRR(head []string, rrtype uint16, rdata []string) (dns.RR, error) {
	if len(rdata) == 0 && rrtype != dns.TypeAPL { // only an APL may be empty (RFC 3123 §4)
		return nil, errors.New("the record has no data")
	}
	if len(rdata) == 0 {
		rdata = []string{`\#`, "0"}
	}
	generic, mnemonic := rdata[0] == `\#`, fmt.Sprint("TYPE", rrtype)
	if generic {
		mnemonic = "TYPE65534" // a private type, whose bytes the library leaves alone
	} else if len(rdata) < leastFields[rrtype] {
		return nil, fmt.Errorf("the data has %d of %d fields", len(rdata), leastFields[rrtype])
	}
	parser := f.parser(slices.Concat(head, []string{mnemonic}, rdata)...)
	rr, ok := parser.Next()
	if _, more := parser.Next(); parser.Err() != nil {
		return nil, parser.Err()
	} else if !ok || more {
		return nil, errors.New("the record is malformed")
	}
	switch rr := rr.(type) {
	case *dns.RFC3597:
		rr.Hdr.Rrtype = rrtype
		return typed(rr), nil
	case *dns.AMTRELAY:
		return withRelay(rr)
	case *dns.NSEC: // types may be written in any order, but are packed only when sorted
		slices.Sort(rr.TypeBitMap)
	case *dns.NSEC3:
		slices.Sort(rr.TypeBitMap)
	case *dns.CSYNC:
		slices.Sort(rr.TypeBitMap)
	}
	return rr, nil
}

// typed returns the library's own type for a record in the generic form, if that has
// the same bytes. It has not for backslashes in CAA and URI, or trailing zeros in NSEC.
func typed(generic *dns.RFC3597) dns.RR {
	sets, err := wire.FromRRs(generic)
	if err != nil {
		return generic
	}
	rr := wire.ToRRs(sets, false)[0]
	if again, err := wire.FromRRs(rr); err != nil || again[0] != sets[0] {
		return generic
	}
	return rr
}

// withRelay keeps the relay, which the library drops when the D bit is set (RFC 8777 §4.2).
func withRelay(rr *dns.AMTRELAY) (dns.RR, error) {
	const discovery = 0x80
	bits, generic := rr.GatewayType, new(dns.RFC3597)
	rr.GatewayType &^= discovery
	if err := generic.ToRFC3597(rr); err != nil {
		return nil, err
	}
	generic.Rdata = fmt.Sprintf("%02x%02x%s", rr.Precedence, bits, generic.Rdata[4:])
	return typed(generic), nil
}
