package wire

import (
	"encoding/hex"
	"fmt"

	"github.com/miekg/dns"
)

// FromRRs groups records of class IN into RRsets.
func FromRRs(rrs ...dns.RR) ([]RRset, error) {
	var group Grouper
	for _, rr := range rrs {
		if err := group.AddRR(rr); err != nil {
			return nil, err
		}
	}
	return group.RRsets(), nil
}

// AddRR takes in one record of class IN.
func (g *Grouper) AddRR(rr dns.RR) error {
	h := rr.Header()
	packet := make([]byte, dns.Len(rr)+1)
	if _, err := dns.PackRR(dns.Copy(rr), packet, 0, nil, false); err != nil { // PackRR writes to the record, which may be shared
		return fmt.Errorf("%s %s: %w", h.Name, TypeString(h.Rrtype), err)
	}
	owner, rest := CutName(string(packet))
	r := reader{msg: []byte(rest)}
	fixed, err := r.record()
	if err != nil || owner == "" || !isData(fixed) || fixed.rrtype == dns.TypeOPT {
		return fmt.Errorf("%s %s is not data of class IN", h.Name, TypeString(h.Rrtype))
	}
	data, err := r.rdata(nil, fixed)
	if err != nil {
		return fmt.Errorf("%s %s: %w", h.Name, TypeString(h.Rrtype), err)
	}
	g.Add(owner.Clone(), fixed.rrtype, ttlOf(fixed), string(data))
	return nil
}

// ToRRs returns the records of the sets, and their signatures if signed is true.
func ToRRs(sets []RRset, signed bool) []dns.RR {
	var rrs []dns.RR
	for _, set := range sets {
		for data := range set.Data.All() {
			rrs = append(rrs, toRR(set, set.Type, data))
		}
		if signed {
			for data := range set.Sigs.All() {
				rrs = append(rrs, toRR(set, dns.TypeRRSIG, data))
			}
		}
	}
	return rrs
}

// toRR falls back to the generic form of RFC 3597 for RDATA that miekg/dns rejects.
func toRR(set RRset, rrtype uint16, data string) dns.RR {
	h := dns.RR_Header{Name: set.Name.String(), Rrtype: rrtype, Class: dns.ClassINET, Ttl: set.TTL, Rdlength: uint16(len(data))}
	if rr, _, err := dns.UnpackRRWithHeader(h, []byte(data), 0); err == nil && data != "" {
		return rr
	}
	return &dns.RFC3597{Hdr: h, Rdata: hex.EncodeToString([]byte(data))}
}
