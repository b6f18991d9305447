package dnssec

import (
	"crypto/ed25519"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

func TestWhatWasSignedAgainstWhatArrived(t *testing.T) {
	s := fixedSigner()
	for _, test := range []struct {
		name, signed, arrived string
		want                  ede.Reason
		encloser              wire.Name
	}{
		{"RFC 4034 §6.2: letter case of names", "a MX 1 mail", "A MX 1 MAIL.Example.", ede.None, ""},
		{"RFC 4034 §6.2: but not of text", "a NAPTR 1 1 \"u\" \"\" \"\" b", "a NAPTR 1 1 \"U\" \"\" \"\" b", ede.Bogus, ""},
		{"RFC 6840 §5.1: NSEC keeps its case", "a NSEC B A", "a NSEC B A", ede.None, ""},
		{"RFC 6840 §5.1: so it may not change", "a NSEC B A", "a NSEC b A", ede.Bogus, ""},
		{"RFC 4034 §6.3: order by RDATA, not length", "a MX 1 longer\na MX 2 b", "a MX 2 b\na MX 1 longer", ede.None, ""},
		{"RFC 4034 §6.3: duplicates", "a NS b", "a NS b\na NS B", ede.None, ""},
		{"RFC 4035 §5.3.2: the original TTL", "a NS b", "a 7 NS b", ede.None, ""},
		{"a record withheld", "a NS b\na NS c", "a NS b", ede.Bogus, ""},
		{"another owner", "a NS b", "c NS b", ede.Bogus, ""},
		{"RFC 4035 §5.3.2: a wildcard expanded", "* NS b", "x.y NS b", ede.None, example},
		{"the wildcard itself", "* NS b", "* NS b", ede.None, ""},
		{"a wildcard for a name with an asterisk", "* NS b", "*.y NS b", ede.None, example},
		{"RFC 4035 §5.3.1: more labels than the owner", "a.b NS b", "b NS b", ede.Bogus, ""},
		{"a signer that is only a textual suffix", "badexample. NS b", "badexample. NS b", ede.Unsigned, ""},
	} {
		t.Run(test.name, func(t *testing.T) {
			set := setsOf(t, records(t, test.arrived)...)[0]
			set.Sigs = setsOf(t, s.sign(t, test.signed)...)[0].Sigs
			if got := wantVerdict(t, s.keys(t), set, test.want); got.Encloser != test.encloser {
				t.Errorf("encloser %q", got.Encloser)
			}
		})
	}
}

func TestWildcardAboveTheSignerIsRefused(t *testing.T) {
	s := fixedSigner()
	rrs := s.sign(t, "*.example. A 192.0.2.1", func(sig *dns.RRSIG) { sig.SignerName = "a.example." })
	s.key.Hdr.Name = "a.example."
	set := setsOf(t, rrs...)[0]
	set.Name = wire.MustName("www.a.example.")
	wantVerdict(t, s.keys(t), set, ede.Bogus)
}

func TestBytesThatMiekgWouldChangeStillVerify(t *testing.T) {
	s := fixedSigner()
	for rrtype, data := range map[uint16]string{
		dns.TypeCAA:   "\x00\x05issue" + `a\b`,
		dns.TypeURI:   "\x00\x01\x00\x01" + `a\b`,
		dns.TypeNSEC:  "\x00" + "\x00\x02\x40\x00",
		dns.TypeHTTPS: "\x00\x01\x00" + "\x00\x03\x00\x02\x01\xbb" + "\x00\x01\x00\x03\x02h2",
	} {
		set := s.signBytes(t, rrtype, data, func(message []byte) []byte { return ed25519.Sign(s.private.(ed25519.PrivateKey), message) })
		wantVerdict(t, s.keys(t), set, ede.None)
	}
}

func TestDatesAndTTL(t *testing.T) {
	s := fixedSigner()
	for _, test := range []struct {
		name          string
		from, to, now int64
		want          ede.Reason
		ttl           uint32
	}{
		{"at inception", 1000, 2000, 1000, ede.None, 300},
		{"five minutes before it", 1000, 2000, 700, ede.None, 300},
		{"earlier still", 1000, 2000, 699, ede.SignatureEarly, 0},
		{"early, the TTL still ends with the signature", 1000, 1010, 990, ede.None, 20},
		{"a period that ends before it begins", 1000, 995, 990, ede.SignatureEarly, 0},
		{"RFC 4035 §5.3.3: the TTL ends with the signature", 1000, 2000, 1990, ede.None, 10},
		{"at expiration", 1000, 2000, 2000, ede.None, 0},
		{"after it", 1000, 2000, 2001, ede.SignatureExpired, 0},
		{"RFC 4034 §3.1.5: across 2038", 1<<31 - 9, 1<<31 + 9, 1 << 31, ede.None, 9},
		{"RFC 4034 §3.1.5: across 2106", 1<<32 - 9, 1<<32 + 9, 1<<32 + 1, ede.None, 8},
		{"RFC 4034 §3.1.5: expired before 2106", 1<<32 - 9, 1<<32 - 1, 1<<32 + 1, ede.SignatureExpired, 0},
	} {
		rrs := s.sign(t, "a A 192.0.2.1", func(sig *dns.RRSIG) { sig.Inception, sig.Expiration = uint32(test.from), uint32(test.to) })
		got, err := s.keys(t).Verify(setsOf(t, rrs...)[0], time.Unix(test.now, 0), budget.New(now))
		if reasonOf(err) != test.want || got.TTL != test.ttl {
			t.Errorf("%s: TTL %d, error %v", test.name, got.TTL, err)
		}
	}
}

// behindJunk returns a set whose one good signature comes after some bad ones.
func behindJunk(t *testing.T, s signer, junk int) wire.RRset {
	set := setsOf(t, s.sign(t, "a A 192.0.2.1")...)[0]
	good := set.Sigs.First()
	set.Sigs = wire.NewRecords(append(slices.Repeat([]string{good + "x"}, junk), good)...)
	return set
}

func TestKeyTrapLimits(t *testing.T) {
	s := fixedSigner()
	wantVerdict(t, s.keys(t), behindJunk(t, s, 7), ede.None)
	wantVerdict(t, s.keys(t), behindJunk(t, s, 8), ede.SignatureLimit)

	shared := budget.New(now)
	for i, want := range []ede.Reason{ede.None, ede.None, ede.SignatureLimit} {
		if _, err := s.keys(t).Verify(behindJunk(t, s, 6), now, shared); reasonOf(err) != want {
			t.Errorf("set %d of one request: %v", i, err)
		}
	}

	var colliding []dns.RR
	for i := range 10 {
		key := make([]byte, ed25519.PublicKeySize)
		key[2*i] = 1
		colliding = append(colliding, publicKey(dns.ED25519, key))
	}
	if got := ZoneKeys(setsOf(t, colliding...)[0]).Len(); got != 4 {
		t.Errorf("%d keys with one tag are used", got)
	}
}
