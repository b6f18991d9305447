package daemon

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/persist/snapshot"
)

// basisOf says, zone by zone, whom the data comes from and how it is judged.
// It is stored in snapshots, so a change to its wording empties them.
func basisOf(c config.Config, src sources) snapshot.Basis {
	basis := make(snapshot.Basis)
	note := func(zone wire.Name, what string, items ...string) {
		basis[zone] += fmt.Sprintf("%s%q;", what, slices.Compact(slices.Sorted(slices.Values(items))))
	}
	hints := []string{fmt.Sprint(c.Upstream.Port)}
	for _, rr := range src.hints {
		hints = append(hints, strings.ToLower(strings.TrimPrefix(rr.String(), rr.Header().String())))
	}
	note(wire.Root, "hints", hints...)
	for _, forward := range c.Forwards {
		note(forward.Zone, "forward", texts(forward.Servers)...)
	}
	for _, stub := range c.Stubs {
		note(stub.Zone, "stub", texts(stub.Servers)...)
	}
	for zone, fingerprint := range src.forwarding.roots {
		note(zone, "ca", fingerprint)
	}
	if !c.DNSSEC.Validate {
		return basis
	}
	note(wire.Root, "validate", c.DNSSEC.ValidationTime.UTC().Format(time.RFC3339))
	for zone, fingerprint := range src.anchors.Fingerprints() {
		note(zone, "anchors", fingerprint)
	}
	for _, zone := range c.DNSSEC.Insecure {
		note(zone, "insecure")
	}
	for _, zone := range c.DNSSEC.NoAggressive {
		note(zone, "no_aggressive")
	}
	return basis
}
