package dnssec

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
)

func TestDSMatchesOnlyItsKey(t *testing.T) {
	key := fixedSigner().key
	set := setsOf(t, key)[0]
	data := DNSKEY(set.Data.First())
	for _, digest := range []uint8{dns.SHA1, dns.SHA256, dns.SHA384} {
		ds := DS(setsOf(t, key.ToDS(digest))[0].Data.First())
		if EntryKeys(set, []DS{ds}).Len() != 1 || EntryKeys(set, []DS{ds[:len(ds)-1]}).Len() != 0 || ds.Matches(example.Parent(), data) {
			t.Errorf("digest %d matches wrongly", digest)
		}
		if digest == dns.SHA256 && data.DS(example) != ds {
			t.Errorf("DS %x, want %x", data.DS(example), ds)
		}
	}
}

func TestKeysThatMayNotSign(t *testing.T) {
	for name, edit := range map[string]func(*dns.DNSKEY){
		"RFC 5011 §2.1: revoked":          func(k *dns.DNSKEY) { k.Flags |= dns.REVOKE },
		"RFC 4034 §2.1.1: no zone key":    func(k *dns.DNSKEY) { k.Flags = dns.SEP },
		"RFC 4034 §2.1.2: other protocol": func(k *dns.DNSKEY) { k.Protocol = 2 },
	} {
		t.Run(name, func(t *testing.T) {
			s := fixedSigner()
			edit(s.key)
			set, ds := setsOf(t, s.sign(t, "www A 192.0.2.1")...)[0], DS(setsOf(t, s.key.ToDS(dns.SHA256))[0].Data.First())
			wantVerdict(t, s.keys(t), set, ede.KeyMissing)
			wantVerdict(t, EntryKeys(setsOf(t, s.key)[0], []DS{ds}), set, ede.KeyMissing)
		})
	}
}

func TestDelegationSigners(t *testing.T) {
	for _, test := range []struct {
		name, kinds string // the algorithm and digest type of each DS
		usable      int
		cause       ede.Reason
	}{
		{"RFC 4035 §5.2: an unknown algorithm", "200 2", 0, ede.UnknownAlgorithm},
		{"RFC 6840 §5.2: an unknown digest", "13 200", 0, ede.UnknownDigest},
		{"RFC 4509 §3: SHA-1 gives way", "13 1,13 2", 1, ede.None},
		{"but not to what cannot be used", "13 1,200 2", 1, ede.None},
	} {
		text := "@ DS 1 " + strings.ReplaceAll(test.kinds, ",", " AB\n@ DS 1 ") + " AB"
		if usable, cause := DelegationSigners(setsOf(t, records(t, text)...)[0]); len(usable) != test.usable || cause.Reason != test.cause {
			t.Errorf("%s: %x, %v", test.name, usable, cause)
		}
	}
}
