package anchor

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/miekg/dns"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

var start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

func check(t testing.TB, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

// rootKey returns the key that a letter names. Z signs zones, and lower case means revoked.
func rootKey(letter rune) (*dns.DNSKEY, ed25519.PrivateKey) {
	private := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{byte(unicode.ToUpper(letter))}, ed25519.SeedSize))
	key := &dns.DNSKEY{
		Hdr:   dns.RR_Header{Name: ".", Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: 172800},
		Flags: dns.ZONE | dns.SEP, Protocol: 3, Algorithm: dns.ED25519, PublicKey: base64.StdEncoding.EncodeToString(private[ed25519.SeedSize:]),
	}
	if letter == 'Z' {
		key.Flags = dns.ZONE
	} else if unicode.IsLower(letter) {
		key.Flags |= dns.REVOKE
	}
	return key, private
}

// keySet makes the set that "AB/A" describes: keys A and B, signed by A.
func keySet(t *testing.T, text string, now time.Time, ttl time.Duration) wire.RRset {
	keys, signers, _ := strings.Cut(text, "/")
	var rrs, sigs []dns.RR
	for _, letter := range keys {
		key, _ := rootKey(letter)
		key.Hdr.Ttl = uint32(ttl.Seconds())
		rrs = append(rrs, key)
	}
	for _, letter := range signers {
		key, private := rootKey(letter)
		sig := &dns.RRSIG{Algorithm: key.Algorithm, KeyTag: key.KeyTag(), SignerName: ".", Inception: uint32(now.Unix()), Expiration: uint32(now.Add(35 * day).Unix())}
		check(t, sig.Sign(private, rrs))
		sigs = append(sigs, sig)
	}
	sets, err := wire.FromRRs(append(rrs, sigs...)...)
	check(t, err)
	return sets[0]
}

func configure(t *testing.T, letters string) *Set {
	var records []dns.RR
	for _, letter := range letters {
		key, _ := rootKey(letter)
		records = append(records, key.ToDS(dns.SHA256))
	}
	s, err := New(records)
	check(t, err)
	return s
}

func follow(t *testing.T, letters, path string) (*Set, *observer.ObservedLogs) {
	core, logs := observer.New(zap.WarnLevel)
	s := configure(t, letters)
	s.Follow(path, Env{Log: zap.New(core).Sugar(), Write: statefile.Write, SetAside: statefile.SetAside})
	return s, logs
}

func see(t *testing.T, s *Set, days int, text string) {
	now := start.AddDate(0, 0, days)
	s.Observe(keySet(t, text, now, 2*day), now)
}

func wantTrusted(t *testing.T, s *Set, want string) {
	t.Helper()
	a, anchored := s.Closest(wire.Root)
	var got []rune
	for _, letter := range "ABCZ" {
		if dnssec.EntryKeys(keySet(t, string(letter), start, day), a.Signers).Len() > 0 {
			got = append(got, letter)
		}
	}
	if string(got) != want || anchored != (want != "") {
		t.Errorf("trusts %q, want %q; anchored %t", string(got), want, anchored)
	}
}

func statePath(t *testing.T) string { return filepath.Join(t.TempDir(), "state") }

func TestRFC5011(t *testing.T) {
	type step struct {
		day          int
		set, trusted string
	}
	for _, test := range []struct {
		name, configured string
		steps            []step
	}{
		{"§2.4.1: a new key waits 30 days", "A", []step{{0, "ABZ/A", "A"}, {29, "ABZ/A", "A"}, {30, "ABZ/A", "AB"}}},
		{"§2.2: only an authentic set adds", "A", []step{{0, "AB/B", "A"}, {30, "AB/A", "A"}, {60, "AB/B", "A"}}},
		{"§2.2: the wait restarts if the key vanishes", "A", []step{{0, "AB/A", "A"}, {9, "A/A", "A"}, {10, "AB/A", "A"}, {39, "AB/A", "A"}, {40, "AB/A", "AB"}}},
		{"§2.2: a forged set restarts nothing", "A", []step{{0, "AB/A", "A"}, {9, "AC/C", "A"}, {30, "AB/A", "AB"}}},
		{"§2.2: the wait restarts if its voucher is revoked", "AB", []step{{0, "ABC/A", "AB"}, {9, "aBC/aB", "B"}, {30, "BC/B", "B"}, {39, "BC/B", "BC"}}},
		{"§2.2: but not if another vouched too", "AB", []step{{0, "ABC/AB", "AB"}, {9, "aBC/aB", "B"}, {30, "BC/B", "BC"}}},
		{"§4: a missing key stays trusted, and can be revoked", "AB", []step{{0, "AB/A", "AB"}, {1, "A/A", "AB"}, {99, "A/A", "AB"}, {100, "Ab/b", "A"}}},
		{"§2.1: a revocation needs the key's own signature", "AB", []step{{0, "aB/B", "AB"}, {1, "aB/AB", "AB"}}},
		{"§2.1: a revoked key vouches for nothing else", "AB", []step{{0, "AaC/Aa", "B"}, {30, "BC/B", "B"}}},
		{"§2.1: a revoked key never returns", "AB", []step{{0, "aB/a", "B"}, {1, "B/B", "B"}, {31, "B/B", "B"}, {32, "AB/AB", "B"}, {99, "AB/AB", "B"}}},
		{"§6.3: a whole rollover", "A", []step{{0, "AB/A", "A"}, {30, "AB/A", "AB"}, {60, "aBC/aB", "B"}, {90, "BC/B", "BC"}, {99, "bC/bC", "C"}}},
		{"§5: a zone whose anchors are all revoked has none", "A", []step{{0, "AB/A", "A"}, {1, "aB/aB", ""}, {40, "AB/AB", ""}}},
	} {
		t.Run(test.name, func(t *testing.T) {
			steady, _ := follow(t, test.configured, statePath(t))
			path := statePath(t)
			for _, step := range test.steps {
				restarted, _ := follow(t, test.configured, path)
				for _, s := range []*Set{steady, restarted} {
					see(t, s, step.day, step.set)
					wantTrusted(t, s, step.trusted)
				}
			}
		})
	}
}

func TestHoldDownIsAtLeastTheTTL(t *testing.T) {
	s, _ := follow(t, "A", statePath(t))
	s.Observe(keySet(t, "AB/A", start, 40*day), start)
	see(t, s, 39, "AB/A")
	wantTrusted(t, s, "A")
	see(t, s, 40, "AB/A")
	wantTrusted(t, s, "AB")
}

func TestNothingChangesUnlessFollowing(t *testing.T) {
	s := configure(t, "AB")
	see(t, s, 0, "aB/aB")
	wantTrusted(t, s, "AB")
}

func TestActiveRefresh(t *testing.T) {
	for _, test := range []struct{ ttl, interval, retry time.Duration }{
		{time.Minute, time.Hour, time.Hour}, {2 * day, day, 2 * day / 10}, {34 * day, 15 * day, day},
	} {
		s, _ := follow(t, "A", statePath(t))
		if due := s.Due(start); due != nil {
			t.Errorf("%v is due before it was needed", due)
		}
		s.Observe(keySet(t, "A/A", start, test.ttl), start)
		for _, wait := range []time.Duration{test.interval, test.interval + test.retry} {
			if at := start.Add(wait); s.Due(at.Add(-time.Second)) != nil || s.Due(at) == nil {
				t.Errorf("TTL %v: not first due after %v", test.ttl, wait)
			}
		}
	}
}

func TestFingerprintIsOfTheConfiguredAnchors(t *testing.T) {
	s, _ := follow(t, "AB", statePath(t))
	see(t, s, 0, "aB/aB")
	if got := s.Fingerprints(); !maps.Equal(got, configure(t, "BAB").Fingerprints()) || maps.Equal(got, configure(t, "B").Fingerprints()) {
		t.Error("the fingerprint depends on order or rollovers, or not on the anchors")
	}
}

func TestStateIsWrittenOnlyWhenItChanges(t *testing.T) {
	path := statePath(t)
	s, _ := follow(t, "A", path)
	see(t, s, 0, "B/B")
	if _, err := os.Stat(path); err == nil {
		t.Error("written with nothing learned")
	}
	see(t, s, 0, "AB/A")
	s, _ = follow(t, "A", path)
	check(t, os.Remove(path))
	see(t, s, 1, "AB/A")
	if _, err := os.Stat(path); err == nil {
		t.Error("written without a change")
	}
}

func TestStateOfOtherAnchorsGivesNoTrust(t *testing.T) {
	path := statePath(t)
	s, _ := follow(t, "A", path)
	see(t, s, 0, "AB/A")
	see(t, s, 30, "AB/A")
	see(t, s, 31, "aB/aB")
	s, logs := follow(t, "AC", path)
	wantTrusted(t, s, "C")
	if logs.FilterMessageSnippet("have changed").Len() != 1 {
		t.Errorf("logged %v", logs.All())
	}
}

func TestUnwritableStateIsLoggedAndTriedAgain(t *testing.T) {
	obstacle := statePath(t)
	check(t, os.WriteFile(obstacle, nil, 0o600))
	path := filepath.Join(obstacle, "state")
	s, logs := follow(t, "AB", path)
	see(t, s, 0, "aB/aB")
	wantTrusted(t, s, "B")
	if logs.FilterMessageSnippet("cannot save").Len() != 1 {
		t.Errorf("logged %v", logs.All())
	}
	check(t, os.Remove(obstacle))
	see(t, s, 1, "aB/aB")
	s, _ = follow(t, "AB", path)
	wantTrusted(t, s, "B")
}
