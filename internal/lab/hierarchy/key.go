package hierarchy

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/miekg/dns"
)

// Signatures hold from an hour before they are made until a year after.
const backdating, lifetime = time.Hour, 365 * 24 * time.Hour

// A Key is an ECDSA P-256 key pair. It follows from the name of its zone, so a
// tree that is built again has the same keys, and none of them is a secret.
type Key struct {
	*dns.DNSKEY
	private *ecdsa.PrivateKey
}

// KSK returns the key that signs a zone's DNSKEY set.
func KSK(zone string) Key { return deriveKey(zone, dns.ZONE|dns.SEP) }

// ZSK returns the key that signs the rest of a zone.
func ZSK(zone string) Key { return deriveKey(zone, dns.ZONE) }

func deriveKey(zone string, flags uint16) Key {
	zone = dns.CanonicalName(zone)
	for seed := sha256.Sum256(fmt.Append(nil, zone, flags)); ; seed = sha256.Sum256(seed[:]) {
		private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), seed[:])
		if err != nil {
			continue // not every number is a key
		}
		point, _ := private.PublicKey.Bytes() // fails only off the curve
		return Key{private: private, DNSKEY: &dns.DNSKEY{
			Hdr:   header(zone, dns.TypeDNSKEY, 3600),
			Flags: flags, Protocol: 3, Algorithm: dns.ECDSAP256SHA256,
			PublicKey: base64.StdEncoding.EncodeToString(point[1:]), // RFC 6605 §4
		}}
	}
}

// DS returns the record by which a parent or a trust anchor vouches for the key.
func (k Key) DS() *dns.DS { return k.ToDS(dns.SHA256) }

// Sign returns a signature of an RRset that holds now.
func (k Key) Sign(set ...dns.RR) (*dns.RRSIG, error) {
	return k.SignFor(-backdating, lifetime, set...)
}

// SignFor returns a signature of an RRset whose inception and expiration are counted from now.
func (k Key) SignFor(from, until time.Duration, set ...dns.RR) (*dns.RRSIG, error) {
	sig := &dns.RRSIG{
		Hdr:       dns.RR_Header{Ttl: set[0].Header().Ttl},
		Algorithm: k.Algorithm, KeyTag: k.KeyTag(), SignerName: k.Hdr.Name,
		Inception: uint32(time.Now().Add(from).Unix()), Expiration: uint32(time.Now().Add(until).Unix()),
	}
	return sig, sig.Sign(k.private, set)
}

func header(owner string, rrtype uint16, ttl uint32) dns.RR_Header {
	return dns.RR_Header{Name: owner, Rrtype: rrtype, Class: dns.ClassINET, Ttl: ttl}
}
