package daemon

import (
	"maps"
	"testing"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
)

func fingerprintFor(t *testing.T, text string) snapshot.CacheFingerprint {
	t.Helper()
	d, err := load(t, "dnssec.validate = false\n"+text)
	check(t, err)
	return d.state.Load().engine.fingerprint
}

func TestTheFingerprintKeepsTheWordingOfSavedCaches(t *testing.T) {
	got := fingerprintFor(t, "cache.rotate = false\nupstream.cookies = false\n"+
		"[[forward]]\nzone = 'lan'\nservers = ['10.0.0.1']\n[[stub]]\nzone = 'corp'\nservers = ['10.0.0.3:54', '10.0.0.2']")
	want := snapshot.CacheFingerprint{
		wire.Root:             `hints["53"];`,
		wire.MustName("lan"):  `forward["10.0.0.1:53"];`,
		wire.MustName("corp"): `stub["10.0.0.2:53" "10.0.0.3:54"];`,
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAChangedStubOutdatesOnlyItsZone(t *testing.T) {
	was := fingerprintFor(t, "[[stub]]\nzone = 'corp'\nservers = ['10.0.0.1']")
	for _, text := range []string{"", "[[stub]]\nzone = 'corp'\nservers = ['10.0.0.2']", "[[forward]]\nzone = 'corp'\nservers = ['10.0.0.1']"} {
		outdated := fingerprintFor(t, text).Outdates(was)
		if !outdated(wire.MustName("www.corp")) || outdated(wire.MustName("www.example")) {
			t.Errorf("%q outdates the wrong names", text)
		}
	}
}
