package snapshot

import (
	"crypto/sha256"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A CacheFingerprint describes, for each zone, the settings that the data at and below it
// depends on, such as forwarders and trust anchors. Descriptions are only compared.
type CacheFingerprint map[wire.Name]string

// Outdates returns a function that is true for the names at or below a zone
// whose description differs from that in old, was added or was removed.
func (f CacheFingerprint) Outdates(old CacheFingerprint) func(wire.Name) bool {
	changed := make(zoneSet)
	for zone, description := range f {
		if was, ok := old[zone]; !ok || was != description {
			changed[zone] = true
		}
	}
	for zone := range old {
		if _, ok := f[zone]; !ok {
			changed[zone] = true
		}
	}
	return changed.holds
}

type zoneSet map[wire.Name]bool

// holds reports whether a name is at or below one of the zones.
func (s zoneSet) holds(name wire.Name) bool {
	for zone := range name.Lineage() {
		if s[zone] {
			return true
		}
	}
	return false
}

// Digests returns the fingerprint as it is stored, each description of the same size.
func (f CacheFingerprint) Digests() CacheFingerprint {
	stored := make(CacheFingerprint, len(f))
	for zone, description := range f {
		digest := sha256.Sum256([]byte(description))
		stored[zone] = string(digest[:])
	}
	return stored
}
