package daemon

import (
	"maps"
	"testing"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
)

func basisFor(t *testing.T, text string) snapshot.Basis {
	t.Helper()
	d, err := load(t, "dnssec.validate = false\n"+text)
	check(t, err)
	return d.state.Load().engine.basis
}

func TestTheBasisKeepsTheWordingOfSavedCaches(t *testing.T) {
	got := basisFor(t, "cache.rotate = false\nupstream.cookies = false\n"+
		"[[forward]]\nzone = 'lan'\nservers = ['10.0.0.1']\n[[stub]]\nzone = 'corp'\nservers = ['10.0.0.3:54', '10.0.0.2']")
	want := snapshot.Basis{
		wire.Root:             `hints["53"];`,
		wire.MustName("lan"):  `forward["10.0.0.1:53"];`,
		wire.MustName("corp"): `stub["10.0.0.2:53" "10.0.0.3:54"];`,
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAChangedStubOutdatesOnlyItsZone(t *testing.T) {
	was := basisFor(t, "[[stub]]\nzone = 'corp'\nservers = ['10.0.0.1']")
	for _, text := range []string{"", "[[stub]]\nzone = 'corp'\nservers = ['10.0.0.2']", "[[forward]]\nzone = 'corp'\nservers = ['10.0.0.1']"} {
		outdated := basisFor(t, text).Outdates(was)
		if !outdated(wire.MustName("www.corp")) || outdated(wire.MustName("www.example")) {
			t.Errorf("%q outdates the wrong names", text)
		}
	}
}
