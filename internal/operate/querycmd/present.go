package querycmd

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/mqtype"
)

// A record is a resource record in presentation form.
type record struct {
	Name string `json:"name"`
	TTL  uint32 `json:"ttl"`
	Type string `json:"type"`
	Data string `json:"data"`
}

func presentRecords(sets []wire.RRset) []record {
	records := []record{}
	for _, rr := range wire.ToRRs(sets, true) {
		h := rr.Header()
		records = append(records, record{h.Name, h.Ttl, typeName(h.Rrtype), present.Data(rr)})
	}
	return records
}

// An option is an EDNS option in presentation form.
type option struct {
	Code uint16 `json:"code"`
	Name string `json:"name"`
	Text string `json:"text"`
}

func presentOption(code uint16, data string, qname wire.Name) option {
	switch code {
	case mqtype.OptionQuery:
		return option{code, "MQTYPE-Query", presentTypes(data)}
	case mqtype.OptionResponse:
		return option{code, "MQTYPE-Response", presentTypes(data)}
	case dns.EDNS0ZONEVERSION:
		return option{code, "ZONEVERSION", presentZoneVersion(data, qname)}
	case dns.EDNS0PADDING:
		return option{code, "PADDING", present.Count(len(data), "octet")}
	case dns.EDNS0EDE:
		return option{code, "EDE", presentEDE(data)}
	}
	return option{code, fmt.Sprintf("OPT=%d", code), octets(data)}
}

// presentTypes follows RFC 10029 appendix A.
func presentTypes(data string) string {
	if data == "" {
		return octets(data)
	}
	if len(data)%2 != 0 {
		return malformed(data)
	}
	var types []uint16
	for ; data != ""; data = data[2:] {
		types = append(types, wire.Uint16(data))
	}
	return typeList(types)
}

// presentZoneVersion follows RFC 9660 §2.2, §4.1 and §5.
func presentZoneVersion(data string, qname wire.Name) string {
	const soaSerial, soaSerialLength = 0, 6
	if len(data) < 2 || int(data[0]) > qname.Labels() || (data[1] == soaSerial && len(data) != soaSerialLength) {
		return malformed(data)
	}
	zone := qname.Suffix(int(data[0]))
	if data[1] != soaSerial {
		return fmt.Sprintf(`%s ("TYPE%d: %s (%s)")`, octets(data), data[1], octets(data[2:]), zone)
	}
	return fmt.Sprintf(`%s ("SOA-SERIAL: %d (%s)")`, octets(data), wire.Uint32(data[2:]), zone)
}

func presentEDE(data string) string {
	if len(data) < 2 {
		return malformed(data)
	}
	code := wire.Uint16(data)
	text := strconv.Itoa(int(code))
	if name, ok := dns.ExtendedErrorCodeToString[code]; ok {
		text += " (" + name + ")"
	}
	// The text may end in a NUL (RFC 8914 §2).
	if extra := strings.TrimSuffix(data[2:], "\x00"); extra != "" {
		text += ": (" + present.Printable(strings.ReplaceAll(extra, `\`, `\\`)) + ")"
	}
	return text
}

func octets(data string) string {
	if data == "" {
		return "[empty]"
	}
	return fmt.Sprintf("% x", data)
}

func malformed(data string) string { return octets(data) + " (malformed)" }

// typeName spells the reserved types so that they can be typed back.
func typeName(rrtype uint16) string {
	if rrtype == dns.TypeNone || rrtype == dns.TypeReserved {
		return fmt.Sprintf("TYPE%d", rrtype)
	}
	return wire.TypeString(rrtype)
}

func typeNames(types []uint16) []string {
	names := make([]string, len(types))
	for i, rrtype := range types {
		names[i] = typeName(rrtype)
	}
	return names
}

func typeList(types []uint16) string { return strings.Join(typeNames(types), " ") }

func opcodeName(opcode int) string {
	if name, ok := dns.OpcodeToString[opcode]; ok {
		return name
	}
	return "OPCODE" + strconv.Itoa(opcode)
}

func flagNames(flags wire.Flags) []string {
	names := []string{}
	for _, flag := range []struct {
		bit  wire.Flags
		name string
	}{
		{wire.QR, "qr"}, {wire.AA, "aa"}, {wire.TC, "tc"}, {wire.RD, "rd"},
		{wire.RA, "ra"}, {wire.AD, "ad"}, {wire.CD, "cd"},
	} {
		if flags.Has(flag.bit) {
			names = append(names, flag.name)
		}
	}
	return names
}
