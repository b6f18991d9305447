package delegationfile

import (
	"bytes"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

var (
	now         = time.Unix(1_800_000_000, 5)
	corp        = wire.MustName("corp")
	fingerprint = snapshot.CacheFingerprint{wire.Root: "hints", corp: "stub"}
)

func sample() contents {
	hosts := []engine.Host{
		{Name: wire.MustName("ns.example"), Glue: []netip.Addr{netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("2001:db8::2")}},
		{Name: wire.MustName("ns.other")},
	}
	return contents{saved: now, digests: fingerprint.Digests(), Learned: engine.Learned{
		Delegations: []engine.Delegation{
			{Zone: wire.MustName("example"), Hosts: hosts, Signing: engine.SigningPresent, Since: now, Expires: now.Add(time.Hour)},
			{Zone: wire.MustName("sub.corp"), Hosts: hosts, Signing: engine.SigningAbsent, Since: now, Expires: now.Add(time.Minute)},
		},
		Speeds: []engine.Speed{
			{Addr: netip.MustParseAddrPort("192.0.2.2:53"), RTT: time.Millisecond, Jitter: 7, Heard: now},
			{Zone: corp, Addr: netip.MustParseAddrPort("[fe80::1%eth0]:54"), RTT: time.Second, Heard: now},
		},
	}}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLoadGivesWhatWasSavedAndIsNotOutdated(t *testing.T) {
	path, all := filepath.Join(t.TempDir(), "file"), sample().Learned
	want := func(f snapshot.CacheFingerprint, want engine.Learned) {
		t.Helper()
		got, err := Load(path, f, now)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
	want(fingerprint, engine.Learned{})
	check(t, Save(path, all, fingerprint, now))
	want(fingerprint, all)
	want(snapshot.CacheFingerprint{wire.Root: "hints"}, engine.Learned{Delegations: all.Delegations[:1], Speeds: all.Speeds[:1]})

	if _, err := Load(path, fingerprint, now.Add(-time.Second)); !errors.Is(err, statefile.ErrFuture) {
		t.Errorf("with the clock set back: %v", err)
	}
	check(t, os.Truncate(path, maxSize+1))
	if _, err := Load(path, fingerprint, now); !errors.Is(err, errLarge) {
		t.Errorf("past the limit: %v", err)
	}
	if _, err := Load(filepath.Dir(path), fingerprint, now); !errors.Is(err, errForeign) {
		t.Errorf("a directory: %v", err)
	}
}

func TestVersion1KeepsItsLayout(t *testing.T) {
	const zero, one, two = "\x00\x00\x00\x00\x00\x00\x00\x00", "\x00\x00\x00\x00\x00\x00\x00\x01", "\x00\x00\x00\x00\x00\x00\x00\x02"
	const want = "resolverd delegations\n\x00\x01" + one + "\x00" +
		"\x01" + "\x03\x01a\x00" + "\x02" + zero + two + "\x01" + "\x03\x01b\x00" + "\x01\x04\xc0\x00\x02\x01" +
		"\x01" + "\x00" + "\x06\xc0\x00\x02\x01\x35\x00" + two + one + zero
	addr := netip.MustParseAddrPort("192.0.2.1:53")
	got := encode(contents{saved: time.Unix(0, 1), Learned: engine.Learned{
		Delegations: []engine.Delegation{{
			Zone: wire.MustName("a"), Signing: engine.SigningAbsent, Since: time.Unix(0, 0), Expires: time.Unix(0, 2),
			Hosts: []engine.Host{{Name: wire.MustName("b"), Glue: []netip.Addr{addr.Addr()}}},
		}},
		Speeds: []engine.Speed{{Addr: addr, RTT: 2, Jitter: 1, Heard: time.Unix(0, 0)}},
	}}, maxSize)
	if string(got[:len(got)-4]) != want {
		t.Errorf("got %q, want %q and a checksum", got, want)
	}
}

func TestEveryCutAndEveryChangedOctetIsNoticed(t *testing.T) {
	file := encode(sample(), maxSize)
	for i := range file {
		if _, err := decode(file[:i]); !errors.Is(err, errDamaged) {
			t.Errorf("cut at %d: %v", i, err)
		}
		changed := bytes.Clone(file)
		changed[i]++
		want := errDamaged
		if i < len(magic) {
			want = errForeign
		} else if i < len(magic)+2 {
			want = statefile.ErrNewer
		}
		if _, err := decode(changed); !errors.Is(err, want) {
			t.Errorf("changed at %d: got %v, want %v", i, err, want)
		}
	}
}

func TestAFullFileKeepsTheLastUsed(t *testing.T) {
	all := sample()
	got, err := decode(encode(all, 240))
	check(t, err)
	if want := (engine.Learned{Delegations: all.Delegations[1:], Speeds: all.Speeds[1:]}); !reflect.DeepEqual(got.Learned, want) {
		t.Errorf("got %v, want %v", got.Learned, want)
	}
}

// FuzzDecode seals its input too, or the checksum would keep it from the entries.
func FuzzDecode(f *testing.F) {
	file := encode(sample(), maxSize)
	body, _ := unseal(file)
	f.Add(file)
	f.Add(body)
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = decode(data)
		first, err := decode(seal(data))
		if err != nil {
			return
		}
		second, err := decode(encode(first, maxSize))
		if err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%v came back as %v, %v", first, second, err)
		}
	})
}
