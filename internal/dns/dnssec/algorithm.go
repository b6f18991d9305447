// Package dnssec verifies signatures and proofs of nonexistence. It does no I/O.
//
// It works on the bytes that were received. miekg/dns re-encodes records before
// verifying them, checks neither dates nor the signer's name, and lacks Ed448.
package dnssec

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	_ "crypto/sha256" // for crypto.SHA256
	_ "crypto/sha512" // for crypto.SHA384 and crypto.SHA512
	"math/big"

	"github.com/cloudflare/circl/sign/ed448"
	"github.com/miekg/dns"
)

// A verifier checks signatures with one public key.
type verifier func(message, signature []byte) bool

// algorithms makes a verifier of a public key, or nil if the key is malformed (RFC 8624 §3.1).
var algorithms = map[uint8]func(key []byte) verifier{
	dns.RSASHA1:          rsaWith(crypto.SHA1, sha1Info),
	dns.RSASHA1NSEC3SHA1: rsaWith(crypto.SHA1, sha1Info),
	dns.RSASHA256:        rsaWith(crypto.SHA256, sha256Info),
	dns.RSASHA512:        rsaWith(crypto.SHA512, sha512Info),
	dns.ECDSAP256SHA256:  ecdsaWith(elliptic.P256(), crypto.SHA256),
	dns.ECDSAP384SHA384:  ecdsaWith(elliptic.P384(), crypto.SHA384),
	dns.ED25519:          newEd25519,
	dns.ED448:            newEd448,
}

var digests = map[uint8]crypto.Hash{dns.SHA1: crypto.SHA1, dns.SHA256: crypto.SHA256, dns.SHA384: crypto.SHA384}

// What precedes a digest in an RSA signature (RFC 3110 §3, RFC 5702 §3).
const (
	sha1Info   = "\x30\x21\x30\x09\x06\x05\x2b\x0e\x03\x02\x1a\x05\x00\x04\x14"
	sha256Info = "\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20"
	sha512Info = "\x30\x51\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x03\x05\x00\x04\x40"
)

func sum(hash crypto.Hash, message []byte) []byte {
	h := hash.New()
	h.Write(message)
	return h.Sum(nil)
}

// rsaWith does the arithmetic itself, since crypto/rsa refuses the keys under
// 1024 bits and the exponents over 31 bits that signed zones still use. It
// builds the one valid encoding and compares, so no padding is parsed.
func rsaWith(hash crypto.Hash, info string) func([]byte) verifier {
	return func(key []byte) verifier {
		e, n := parseRSA(key)
		if n == nil {
			return nil
		}
		return func(message, signature []byte) bool {
			size, tail := (n.BitLen()+7)/8, append([]byte("\x00"+info), sum(hash, message)...)
			s := new(big.Int).SetBytes(signature)
			if size < len(tail)+10 || len(signature) > size || s.Cmp(n) >= 0 {
				return false
			}
			want := append(append([]byte{1}, bytes.Repeat([]byte{0xFF}, size-2-len(tail))...), tail...)
			return bytes.Equal(s.Exp(s, e, n).Bytes(), want)
		}
	}
}

// parseRSA reads a key (RFC 3110 §2). The bound on the exponent bounds the cost of using it.
func parseRSA(key []byte) (exponent, modulus *big.Int) {
	const maxExponent, minBits, maxBits = 8, 512, 4096
	if len(key) > 3 && key[0] == 0 && key[1] == 0 {
		key = key[2:] // the long form of the length
	}
	if len(key) == 0 || key[0] > maxExponent || len(key) <= 1+int(key[0]) {
		return nil, nil
	}
	exponent, modulus = new(big.Int).SetBytes(key[1:1+key[0]]), new(big.Int).SetBytes(key[1+key[0]:])
	if exponent.BitLen() < 2 || modulus.BitLen() < minBits-7 || modulus.BitLen() > maxBits {
		return nil, nil
	}
	return exponent, modulus
}

func ecdsaWith(curve elliptic.Curve, hash crypto.Hash) func([]byte) verifier {
	return func(key []byte) verifier {
		public, err := ecdsa.ParseUncompressedPublicKey(curve, append([]byte{4}, key...))
		if err != nil {
			return nil
		}
		return func(message, signature []byte) bool {
			half := len(key) / 2 // RFC 6605 §4
			return len(signature) == len(key) && ecdsa.Verify(public, sum(hash, message),
				new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:]))
		}
	}
}

func newEd25519(key []byte) verifier {
	if len(key) != ed25519.PublicKeySize {
		return nil
	}
	return func(message, signature []byte) bool { return ed25519.Verify(key, message, signature) }
}

func newEd448(key []byte) verifier {
	if len(key) != ed448.PublicKeySize {
		return nil
	}
	return func(message, signature []byte) bool { return ed448.Verify(key, message, signature, "") }
}
