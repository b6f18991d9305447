package zonefile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// An encoder turns the fields of a record's data into wire form.
type encoder struct {
	out    []byte
	fields []string // that are left
	origin string
}

// A part takes one field or more. It is called only if one is left.
type part func(*encoder) error

// A format is the parts of a type's data, of which the last few may be optional.
type format struct {
	parts    []part
	optional int
}

func all(parts ...part) format { return format{parts: parts} }

func lastOptional(parts ...part) format { return format{parts: parts, optional: 1} }

var formats = func() map[uint16]format {
	byType := make(map[uint16]format)
	add := func(f format, types ...uint16) {
		for _, rrtype := range types {
			byType[rrtype] = f
		}
	}
	u8, u16, u32 := number(1, nil), number(2, nil), number(4, nil)
	algorithm := number(1, algorithms)
	add(all(ipv4), dns.TypeA)
	add(all(ipv6), dns.TypeAAAA)
	add(all(domain), dns.TypeNS, dns.TypeCNAME, dns.TypePTR, dns.TypeDNAME, dns.TypeMD, dns.TypeMF, dns.TypeMB, dns.TypeMG, dns.TypeMR, dns.TypeNSAPPTR)
	add(all(domain, domain), dns.TypeMINFO, dns.TypeRP, dns.TypeTALINK)
	add(all(domain, domain, u32, period, period, period, period), dns.TypeSOA)
	add(all(u16, domain), dns.TypeMX, dns.TypeAFSDB, dns.TypeRT, dns.TypeKX, dns.TypeLP)
	add(all(u16, domain, domain), dns.TypePX)
	add(all(u16, u16, u16, domain), dns.TypeSRV)
	add(all(charStrings), dns.TypeTXT, dns.TypeSPF, dns.TypeAVC, dns.TypeNINFO, dns.TypeRESINFO, typeWALLET, typeCLA)
	add(all(charString), dns.TypeX25)
	add(lastOptional(charString, charString), dns.TypeISDN, dns.TypeHINFO)
	add(all(charString, charString, charString), dns.TypeGPOS)
	add(all(u16, u16, charString, charString, charString, domain), dns.TypeNAPTR)
	add(all(u8, charString, bareText), dns.TypeCAA)
	add(all(u16, u16, bareText), dns.TypeURI)
	add(all(u16, algorithm, number(1, digests), hexData), dns.TypeDS, dns.TypeCDS, dns.TypeDLV, dns.TypeTA)
	add(all(u16, u8, algorithm, base64Data), dns.TypeDNSKEY, dns.TypeCDNSKEY, dns.TypeRKEY)
	add(lastOptional(u16, u8, algorithm, base64Data), dns.TypeKEY)
	add(all(typeCode, algorithm, u8, period, instant, instant, u16, domain, base64Data), dns.TypeRRSIG, dns.TypeSIG)
	add(lastOptional(domain, typeBitmap), dns.TypeNSEC)
	add(lastOptional(domain, nxtBitmap), dns.TypeNXT)
	add(lastOptional(u8, u8, u16, salt, hashedName, typeBitmap), dns.TypeNSEC3)
	add(all(u8, u8, u16, salt), dns.TypeNSEC3PARAM)
	add(lastOptional(u32, u16, typeBitmap), dns.TypeCSYNC)
	add(all(u32, u8, u8, hexData), dns.TypeZONEMD)
	add(all(u8, u8, hexData), dns.TypeSSHFP)
	add(all(u8, u8, u8, hexData), dns.TypeTLSA, dns.TypeSMIMEA)
	add(all(number(2, certificates), u16, algorithm, base64Data), dns.TypeCERT)
	add(all(base64Data), dns.TypeDHCID, dns.TypeOPENPGPKEY)
	add(all(typeCode, number(1, map[string]uint64{"NOTIFY": 1}), u16, domain), typeDSYNC)
	add(all(number(8, nil)), typeIPN)
	add(lastOptional(u16, domain, serviceParams), dns.TypeSVCB, dns.TypeHTTPS)
	add(lastOptional(u8, u8, u8, base64Data), typeSINK)
	add(all(location), dns.TypeLOC)
	add(all(nsap), typeNSAP)
	add(all(ipv4, services), typeWKS)
	add(lastOptional(prefixes), dns.TypeAPL)
	add(lastOptional(u8, ipsecGateway, base64Data), dns.TypeIPSECKEY)
	add(all(u8, amtRelay), dns.TypeAMTRELAY)
	add(all(u16, locator), dns.TypeNID, dns.TypeL64)
	return byType
}()

// Mnemonics, in upper case and without hyphens, as programs differ in those.
var (
	algorithms = map[string]uint64{
		"RSAMD5": 1, "DH": 2, "DSA": 3, "ECC": 4, "RSASHA1": 5, "DSANSEC3SHA1": 6, "NSEC3DSA": 6, "RSASHA1NSEC3SHA1": 7, "NSEC3RSASHA1": 7,
		"RSASHA256": 8, "RSASHA512": 10, "ECCGOST": 12, "ECDSAP256SHA256": 13, "ECDSA256": 13, "ECDSAP384SHA384": 14, "ECDSA384": 14,
		"ED25519": 15, "ED448": 16, "INDIRECT": 252, "PRIVATEDNS": 253, "PRIVATEOID": 254,
	}
	digests      = map[string]uint64{"SHA1": 1, "SHA256": 2, "GOST": 3, "SHA384": 4}
	certificates = map[string]uint64{"PKIX": 1, "SPKI": 2, "PGP": 3, "IPKIX": 4, "ISPKI": 5, "IPGP": 6, "ACPKIX": 7, "IACPKIX": 8, "URI": 253, "OID": 254}
)

func (e *encoder) encode(rrtype uint16) error {
	f, known := formats[rrtype]
	given, least := len(e.fields), len(f.parts)-f.optional
	switch {
	case given == 0 && rrtype != dns.TypeAPL: // only an APL may be empty (RFC 3123 §4)
		return errors.New("the record has no data")
	case given > 0 && e.fields[0] == `\#` && !e.isText(rrtype):
		return e.generic()
	case !known:
		return e.byLibrary(rrtype)
	}
	for i, encodePart := range f.parts {
		if len(e.fields) == 0 && i < least {
			return fmt.Errorf("the data has %d of %d fields", given, given+least-i)
		}
		if len(e.fields) == 0 {
			break
		}
		if err := encodePart(e); err != nil {
			return err
		}
	}
	if len(e.fields) > 0 {
		return fmt.Errorf("%.80q follows the end of the data", e.fields[0])
	}
	return nil
}

// isText reports whether a \# without a length is the text "#".
func (e *encoder) isText(rrtype uint16) bool {
	return rrtype == dns.TypeTXT && (len(e.fields) == 1 || !isDigit(e.fields[1][0]))
}

// generic reads the form of RFC 3597 §5.
func (e *encoder) generic() error {
	e.take()
	length, err := e.takeNumber(2, nil)
	if err != nil {
		return err
	}
	start := len(e.out)
	if err := hexData(e); err != nil {
		return err
	}
	if size := len(e.out) - start; size != int(length) {
		return fmt.Errorf("the data has %d octets, not %d", size, length)
	}
	return nil
}

// take returns the next field, or nothing if there is none.
func (e *encoder) take() string {
	if len(e.fields) == 0 {
		return ""
	}
	field := e.fields[0]
	e.fields = e.fields[1:]
	return field
}

func (e *encoder) takeRest() []string {
	rest := e.fields
	e.fields = nil
	return rest
}

func (e *encoder) takeNumber(octets int, mnemonics map[string]uint64) (uint64, error) {
	field := e.take()
	value, err := strconv.ParseUint(field, 10, 8*octets)
	if err == nil {
		return value, nil
	}
	if value, ok := mnemonics[strings.ToUpper(strings.ReplaceAll(field, "-", ""))]; ok {
		return value, nil
	}
	return 0, fmt.Errorf("%.80q is not a number from 0 to %d", field, ^uint64(0)>>(64-8*octets))
}
