package snapshot

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/persist/linkfmt"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/internal/sys/statefile"
)

// fixture holds links() and fingerprint, stored and saved at epoch. It must never be written again.
const fixture = "testdata/version1.snapshot"

var (
	epoch       = time.Unix(1_800_000_000, 0)
	lan         = wire.MustName("lan")
	fingerprint = CacheFingerprint{wire.Root: "anchor 1", lan: "forward 192.0.2.53"}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func links(t testing.TB) []engine.Link {
	link := func(name string, kind engine.Kind, rank engine.Rank, status engine.Status, records ...string) engine.Link {
		var group wire.Grouper
		for _, text := range records {
			rr, err := dns.NewRR(text)
			must(t, err)
			must(t, group.AddRR(rr))
		}
		l := engine.Link{Name: wire.MustName(name), Type: dns.TypeA, Kind: kind, Rank: rank, Status: status, TTL: 300, Lifetime: 300}
		l.Zone = l.Name.Suffix(1)
		if l.Negative() {
			l.Authority = group.RRsets()
		} else {
			l.Answer = group.RRsets()
		}
		return l
	}
	const soa, dname = "example. 300 SOA ns.example. hostmaster.example. 1 2 3 4 300", "old.example. 300 DNAME example."
	all := []engine.Link{
		link("www.example", engine.Data, engine.Authoritative, engine.Secure, "www.example. 300 A 192.0.2.1",
			"www.example. 300 RRSIG A 13 2 300 20300101000000 20200101000000 1 example. c2ln"),
		link("cut.example", engine.NoData, engine.Incidental, engine.Secure, "cut.example. 300 NSEC z.example. NS"),
		link("no.example", engine.NameError, engine.Authoritative, engine.Insecure, soa),
		link("a.old.example", engine.Alias, engine.NonAuthoritative, engine.Insecure, dname, "a.old.example. 300 CNAME a.example."),
		link("b.old.example", engine.TooLong, engine.Authoritative, engine.Insecure, dname),
		link("nas.lan", engine.Data, engine.NonAuthoritative, engine.Unchecked, "nas.lan. 300 A 192.168.0.2"),
	}
	all[1].Type, all[1].Delegation = dns.TypeDS, true
	all[2].Cause = ede.Iterations.Errorf("too many iterations")
	return all
}

func filled(t testing.TB) engine.Cache {
	c := newCache()
	for _, link := range links(t) {
		c.Put(epoch, &link)
	}
	return c
}

func fixtureBytes(t testing.TB) []byte {
	data, err := os.ReadFile(fixture)
	must(t, err)
	return data
}

func always(target Target) Step { return func(offer func(Target)) { offer(target) } }

func load(path string, c engine.Cache, fingerprint CacheFingerprint, now time.Time, maxStale time.Duration) (int, error) {
	target := Target{c, fingerprint, maxStale}
	return NewLoader(path, target, now).Run(context.Background(), always(target), func() {})
}

func wantWhole(t *testing.T, path string) {
	t.Helper()
	c, now := newCache(), epoch.Add(100*time.Second)
	if entries, err := load(path, c, fingerprint, now, 0); err != nil || entries != len(links(t)) {
		t.Fatalf("loaded %d entries, %v", entries, err)
	}
	for _, want := range links(t) {
		want.TTL = 200
		for _, sets := range [][]wire.RRset{want.Answer, want.Authority} {
			for i := range sets {
				sets[i].TTL = 200
			}
		}
		if got, ok := c.Get(now, engine.Key{Name: want.Name, Type: want.Type}, engine.Room{}); !ok || !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestVersion1LoadsWhole(t *testing.T) { wantWhole(t, fixture) }

func TestSaveLeavesOutOnlyWhatCannotBeLoaded(t *testing.T) {
	c, path := filled(t), filepath.Join(t.TempDir(), "new", "cache")
	c.Put(epoch, &engine.Link{Name: lan, Zone: lan, Type: dns.TypeA, Kind: engine.Failure, TTL: 5})
	c.Put(epoch, &engine.Link{Name: lan, Zone: lan, Type: dns.TypeMX, Kind: engine.NoData, TTL: 1 << 20})
	if entries, err := Save(path, c, fingerprint, epoch); err != nil || entries != len(links(t)) {
		t.Fatalf("saved %d entries, %v", entries, err)
	}
	wantWhole(t, path)
}

func TestLoadLeavesOutTheExpiredAndTheOutdated(t *testing.T) {
	for name, c := range map[string]struct {
		fingerprint   CacheFingerprint
		age, maxStale time.Duration
		want          int
		err           error
	}{
		"last second":       {fingerprint, 299 * time.Second, 0, 6, nil},
		"expired":           {fingerprint, 300 * time.Second, 0, 0, nil},
		"stale":             {fingerprint, time.Hour, time.Hour, 6, nil},
		"too stale":         {fingerprint, 65 * time.Minute, time.Hour, 0, nil},
		"clock behind":      {fingerprint, -time.Second, time.Hour, 0, statefile.ErrFuture},
		"root anchor":       {CacheFingerprint{wire.Root: "anchor 2", lan: fingerprint[lan]}, 0, 0, 0, nil},
		"forwarder changed": {CacheFingerprint{wire.Root: fingerprint[wire.Root], lan: "other"}, 0, 0, 5, nil},
		"forwarder removed": {CacheFingerprint{wire.Root: fingerprint[wire.Root]}, 0, 0, 5, nil},
		"zone added":        {CacheFingerprint{wire.Root: fingerprint[wire.Root], lan: fingerprint[lan], wire.MustName("old.example"): ""}, 0, 0, 4, nil},
	} {
		into := newCache()
		entries, err := load(fixture, into, c.fingerprint, epoch.Add(c.age), c.maxStale)
		if held := count(into); entries != c.want || held != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s: loaded %d, holds %d, %v; want %d, %v", name, entries, held, err, c.want, c.err)
		}
	}
}

func TestEntriesFromTheFutureAreLeftOut(t *testing.T) {
	path, earlier := filepath.Join(t.TempDir(), "cache"), epoch.Add(-time.Hour)
	_, err := Save(path, filled(t), fingerprint, earlier)
	must(t, err)
	if entries, err := load(path, newCache(), fingerprint, earlier, 0); entries != 0 || err != nil {
		t.Errorf("loaded %d entries, %v", entries, err)
	}
}

func TestOutdatesGoesByWholeLabels(t *testing.T) {
	outdated := CacheFingerprint{lan: "new"}.Outdates(CacheFingerprint{lan: "old"})
	for name, want := range map[string]bool{"lan": true, "a.b.lan": true, "plan": false, "lan.example": false, ".": false} {
		if outdated(wire.MustName(name)) != want {
			t.Errorf("%s: want %t", name, want)
		}
	}
}

func TestMissingFileIsEmptyAndDirectoryForeign(t *testing.T) {
	for path, want := range map[string]error{"testdata/none/cache": nil, "testdata": errForeign} {
		if entries, err := load(path, newCache(), fingerprint, epoch, 0); entries != 0 || !errors.Is(err, want) {
			t.Errorf("%s: loaded %d entries, %v", path, entries, err)
		}
	}
}

// refusal returns why data is not loaded, having checked that none of it was.
func refusal(t *testing.T, data []byte) error {
	t.Helper()
	c := newCache()
	target := Target{Cache: c, Fingerprint: fingerprint}
	l := NewLoader("", target, epoch)
	err := l.restore(bytes.NewReader(data), always(target), func() error { return nil })
	if held := count(c); err != nil && (l.loaded != 0 || held != 0) {
		t.Fatalf("%d entries were loaded despite %v", held, err)
	}
	return err
}

func TestEveryTruncationIsRefused(t *testing.T) {
	data := fixtureBytes(t)
	for length := range data {
		if err := refusal(t, data[:length]); !errors.Is(err, errTorn) {
			t.Fatalf("%d octets: %v", length, err)
		}
	}
}

func TestEveryFlippedBitIsRefused(t *testing.T) {
	for bit, data := 0, fixtureBytes(t); bit < 8*len(data); bit++ {
		flipped := slices.Clone(data)
		flipped[bit/8] ^= 1 << (bit % 8)
		if refusal(t, flipped) == nil {
			t.Fatalf("bit %d went unnoticed", bit)
		}
	}
}

// framed returns a file with right checksums and an empty fingerprint.
func framed(payloads ...[]byte) []byte {
	var file bytes.Buffer
	f := newFrameWriter(&file)
	for _, payload := range slices.Concat([][]byte{make([]byte, 8), nil}, payloads, [][]byte{nil}) {
		f.write(payload)
	}
	_ = f.flush() // a buffer takes all
	return file.Bytes()
}

func TestErrorsNameTheFault(t *testing.T) {
	link := linkfmt.Append(nil, epoch, &links(t)[0])
	const end = 8
	one, two := framed(link), framed(link, link)
	must(t, refusal(t, two))
	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"foreign":       {[]byte("hello"), errForeign},
		"newer":         {[]byte(magic + "\x00\x02"), statefile.ErrNewer},
		"huge frame":    {[]byte(magic + "\x00\x01\xff\xff\xff\xff"), errCorrupt},
		"trailing data": {append(fixtureBytes(t), 0), errCorrupt},
		"lost frame":    {slices.Concat(one[:len(one)-end], two[len(two)-end:]), errCorrupt},
		"unsound link":  {framed(link, link[:len(link)-1]), errCorrupt},
	} {
		if err := refusal(t, c.data); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func FuzzRestore(f *testing.F) {
	f.Add(fixtureBytes(f))
	f.Add(linkfmt.Append(nil, epoch, &links(f)[0]))
	f.Fuzz(func(t *testing.T, data []byte) {
		_ = refusal(t, data)
		_ = refusal(t, framed(data)) // which gets past the checksums
	})
}

func newCache() engine.Cache { return private.Of(cache.New(1 << 20)) }

func count(c engine.Cache) (links int) {
	for range c.All() {
		links++
	}
	return links
}
