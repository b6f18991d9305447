package snapshot

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// many is enough links for a hundred batches.
const many = 16_000

// savedMany returns a file of the links address(0) and so on, used in that order.
func savedMany(t *testing.T) string {
	path, c := filepath.Join(t.TempDir(), "cache"), largeCache()
	for i := range many {
		c.Put(epoch, address(i))
	}
	_, err := Save(path, c, fingerprint, epoch)
	must(t, err)
	return path
}

func holds(c engine.Cache, i int) bool {
	_, ok := c.Get(epoch, engine.Key{Name: address(i).Name, Type: dns.TypeA}, engine.Room{})
	return ok
}

// loadHalf stops the loader once half of the links are in.
func loadHalf(t *testing.T, path string) (*Loader, engine.Cache) {
	target := Target{Cache: largeCache(), Fingerprint: fingerprint}
	l := NewLoader(path, target, epoch)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	_, err := l.Run(ctx, always(target), func() {
		if l.loaded >= many/2 {
			stop()
		}
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want it cut short", err)
	}
	return l, target.Cache
}

func TestTheMostRecentlyUsedAreLoadedFirst(t *testing.T) {
	_, c := loadHalf(t, savedMany(t))
	for i := range many / 8 {
		if holds(c, i) || !holds(c, many-1-i) {
			t.Fatalf("link %d is loaded, or link %d is not", i, many-1-i)
		}
	}
}

func TestALoadCutShortLeavesTheFileButForFlushesAndTheClock(t *testing.T) {
	path := savedMany(t)
	before, err := os.Stat(path)
	must(t, err)
	l, _ := loadHalf(t, path)
	must(t, l.Amend())
	if after, err := os.Stat(path); err != nil || !os.SameFile(before, after) {
		t.Errorf("the file was replaced for nothing (%v)", err)
	}

	l.Flush(address(0).Name, false)
	l.Flush(address(many-1).Zone, true)
	l.SetBack(time.Minute)
	must(t, l.Amend())
	c, now := largeCache(), epoch.Add(-time.Minute)
	if entries, err := load(path, c, fingerprint, now, 0); err != nil || entries != many-9 || holds(c, 0) || holds(c, many-1) {
		t.Errorf("loaded %d entries, %v; want all but the 9 flushed", entries, err)
	}
}

func TestAFlushCoversWhatTheNameCouldBeInferredFrom(t *testing.T) {
	var f flushed
	f.add(wire.MustName("a.b.example"), false)
	f.add(lan, true)
	f.add(lan, false)
	for _, c := range []struct {
		name    string
		kind    engine.Kind
		covered bool
	}{
		{"a.b.example", engine.Data, true}, {"x.a.b.example", engine.Data, false},
		{"b.example", engine.NameError, true}, {"b.example", engine.Data, false},
		{"*.example", engine.Data, true}, {"*.a.b.example", engine.Data, false},
		{"x.y.lan", engine.Data, true}, {".", engine.Data, false},
	} {
		if f.covers(&engine.Link{Name: wire.MustName(c.name), Kind: c.kind}) != c.covered {
			t.Errorf("%+v does not hold", c)
		}
	}
}
