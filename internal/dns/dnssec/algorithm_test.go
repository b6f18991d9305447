package dnssec

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"math/big"
	"slices"
	"testing"
	"testing/cryptotest"

	"github.com/cloudflare/circl/sign/ed448"
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

const address = "\xc0\x00\x02\x01"

// wantOnlyIntact checks an A set, and that neither its data nor its signature can be changed.
func wantOnlyIntact(t *testing.T, keys *Keys, set wire.RRset) {
	t.Helper()
	wantVerdict(t, keys, set, ede.None)
	sig, forged := set.Sigs.First(), set
	forged.Data = wire.NewRecords("\xc0\x00\x02\x02")
	wantVerdict(t, keys, forged, ede.Bogus)
	fields, _ := wire.RRSIG(sig).Split()
	for _, bad := range []string{fields, sig[:len(sig)-1], sig + "\x00", sig[:len(sig)-1] + string([]byte{^sig[len(sig)-1]})} {
		set.Sigs = wire.NewRecords(bad)
		wantVerdict(t, keys, set, ede.Bogus)
	}
}

func TestAlgorithmsOfMiekg(t *testing.T) {
	for algorithm, bits := range map[uint8]int{5: 1024, 7: 1024, 8: 2048, 10: 1024, 13: 256, 14: 384, 15: 256} {
		t.Run(dns.AlgorithmToString[algorithm], func(t *testing.T) {
			cryptotest.SetGlobalRandom(t, 1)
			key := publicKey(algorithm, nil)
			private, err := key.Generate(bits)
			check(t, err)
			s := signer{key, private.(crypto.Signer)}
			wantOnlyIntact(t, s.keys(t), setsOf(t, s.sign(t, "www A 192.0.2.1")...)[0])
		})
	}
}

func TestEd448(t *testing.T) {
	private := ed448.NewKeyFromSeed(make([]byte, ed448.SeedSize))
	s := signer{key: publicKey(dns.ED448, private.Public().(ed448.PublicKey))}
	wantOnlyIntact(t, s.keys(t), s.signBytes(t, dns.TypeA, address, func(message []byte) []byte { return ed448.Sign(private, message, "") }))
}

func TestRSAKeysThatGoRefuses(t *testing.T) {
	for name, test := range map[string]struct {
		bits     int
		exponent int64
		prefix   []byte
	}{
		"512 bits":               {512, 65537, nil},
		"an exponent of 33 bits": {1024, 1<<32 + 1, nil},
		"RFC 3110 §2: long form": {768, 65537, []byte{0, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			e, one := big.NewInt(test.exponent), big.NewInt(1)
			var n, d *big.Int
			for d == nil {
				p, _ := rand.Prime(rand.Reader, test.bits/2)
				q, _ := rand.Prime(rand.Reader, test.bits/2)
				n = new(big.Int).Mul(p, q)
				d = new(big.Int).ModInverse(e, p.Mul(p.Sub(p, one), q.Sub(q, one)))
			}
			s := signer{key: publicKey(dns.RSASHA256, slices.Concat(test.prefix, []byte{byte(len(e.Bytes()))}, e.Bytes(), n.Bytes()))}
			wantOnlyIntact(t, s.keys(t), s.signBytes(t, dns.TypeA, address, func(message []byte) []byte {
				digest, size := sha256.Sum256(message), test.bits/8
				padded := slices.Concat([]byte{1}, bytes.Repeat([]byte{0xFF}, size-3-len(sha256Info)-len(digest)), []byte("\x00"+sha256Info), digest[:])
				return new(big.Int).Exp(new(big.Int).SetBytes(padded), d, n).FillBytes(make([]byte, size))
			}))
		})
	}
}

func TestUnusableKeysAreLeftOut(t *testing.T) {
	ones := func(n int) []byte { return bytes.Repeat([]byte{0xFF}, n) }
	for name, key := range map[string]*dns.DNSKEY{
		"RSA with exponent 1":        publicKey(8, append([]byte{1, 1}, ones(128)...)),
		"RSA with a costly exponent": publicKey(8, append([]byte{9}, ones(9+128)...)),
		"RSA of 256 bits":            publicKey(8, append([]byte{1, 3}, ones(32)...)),
		"RSA over 4096 bits":         publicKey(8, append([]byte{1, 3}, ones(513)...)),
		"RSA without a modulus":      publicKey(8, []byte{1, 3}),
		"a point off the curve":      publicKey(13, ones(64)),
		"a short Ed25519 key":        publicKey(15, ones(31)),
		"a short Ed448 key":          publicKey(16, ones(56)),
		"DSA":                        publicKey(3, ones(213)),
	} {
		if ZoneKeys(setsOf(t, key)[0]).Len() != 0 {
			t.Errorf("%s is used", name)
		}
	}
}
