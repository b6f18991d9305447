package dnssec

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

var (
	now     = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	example = wire.MustName("example.")
	encode  = base64.StdEncoding.EncodeToString
)

func check(t testing.TB, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

// records parses zone-file text whose origin is "example.".
func records(t testing.TB, text string) []dns.RR {
	var rrs []dns.RR
	parser := dns.NewZoneParser(strings.NewReader("$TTL 300\n"+text), "example.", "")
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		rrs = append(rrs, rr)
	}
	check(t, parser.Err())
	return rrs
}

func setsOf(t testing.TB, rrs ...dns.RR) []wire.RRset {
	sets, err := wire.FromRRs(rrs...)
	check(t, err)
	return sets
}

// A signer signs with miekg/dns, which shares no code with this package.
type signer struct {
	key     *dns.DNSKEY
	private crypto.Signer
}

func publicKey(algorithm uint8, key []byte) *dns.DNSKEY {
	header := dns.RR_Header{Name: "example.", Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: 300}
	return &dns.DNSKEY{Hdr: header, Flags: dns.ZONE, Protocol: 3, Algorithm: algorithm, PublicKey: encode(key)}
}

// fixedSigner is the same in every process, as fuzzing needs.
func fixedSigner() signer {
	private := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	return signer{publicKey(dns.ED25519, private[ed25519.SeedSize:]), private}
}

func (s signer) keys(t testing.TB) *Keys { return ZoneKeys(setsOf(t, s.key)[0]) }

func (s signer) blank() *dns.RRSIG {
	at := uint32(now.Unix())
	return &dns.RRSIG{Algorithm: s.key.Algorithm, KeyTag: s.key.KeyTag(), SignerName: s.key.Hdr.Name, Inception: at - 3600, Expiration: at + 3600}
}

// sign returns the records and, last, their signature.
func (s signer) sign(t testing.TB, text string, edits ...func(*dns.RRSIG)) []dns.RR {
	rrs, sig := records(t, text), s.blank()
	sig.Hdr.Ttl = 300
	for _, edit := range edits {
		edit(sig)
	}
	check(t, sig.Sign(s.private, rrs))
	return append(rrs, sig)
}

// signBytes signs one record at "example." by RFC 4034 §3.1.8.1, for what miekg/dns cannot sign.
func (s signer) signBytes(t testing.TB, rrtype uint16, data string, sign func(message []byte) []byte) wire.RRset {
	sig := s.blank()
	sig.Hdr = dns.RR_Header{Name: "example.", Rrtype: dns.TypeRRSIG, Class: dns.ClassINET}
	sig.TypeCovered, sig.Labels, sig.OrigTtl = rrtype, 1, 300
	var generic dns.RFC3597
	check(t, generic.ToRFC3597(sig))
	fields := unhex(t, generic.Rdata)
	record := string(example) + string([]byte{byte(rrtype >> 8), byte(rrtype), 0, 1, 0, 0, 1, 44, 0, byte(len(data))}) + data
	return wire.RRset{Name: example, Type: rrtype, Data: wire.NewRecords(data), Sigs: wire.NewRecords(fields + string(sign([]byte(fields+record))))}
}

func wantVerdict(t *testing.T, keys *Keys, set wire.RRset, want ede.Reason) Signature {
	t.Helper()
	signature, err := keys.Verify(set, now, budget.New(now))
	if got := reasonOf(err); got != want {
		t.Errorf("%s: %v, want %v; %v", describe(set), got, want, err)
	}
	return signature
}

func reasonOf(err error) ede.Reason {
	if err == nil {
		return ede.None
	}
	return ede.From(err).Reason
}

func unhex(t testing.TB, text string) string {
	data, err := hex.DecodeString(text)
	check(t, err)
	return string(data)
}
