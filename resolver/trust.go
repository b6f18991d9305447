package resolver

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/resolverd/resolverd/internal/anchor"
	"github.com/resolverd/resolverd/internal/dnssec"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

const maxTrustedZones = 10_000

// trust is what validation starts from, and what it has found out about zones.
type trust struct {
	anchors  *anchor.Set
	insecure []wire.Name // negative trust anchors (RFC 7646)
	clock    func() time.Time

	zones *lru.Cache[wire.Name, zoneTrust] // secure and insecure cuts
	cuts  singleflight.Group
	turns chan struct{} // one for each processor
}

// A zoneTrust is the standing of one zone. Keys are parsed once, when they are first needed.
type zoneTrust struct {
	status  wire.Status
	cause   ede.Error
	expires int64  // in Unix seconds
	epoch   uint64 // of the anchors, before anything else was looked at
	signers []dnssec.DS
	keys    *dnssec.Keys
}

func broken(cause ede.Error) zoneTrust { return zoneTrust{status: wire.Bogus, cause: cause} }

func anchored(a anchor.Anchor, epoch uint64) zoneTrust {
	if len(a.Signers) > 0 && !slices.ContainsFunc(a.Signers, dnssec.DS.Supported) {
		return zoneTrust{status: wire.Insecure, cause: ede.UnknownAlgorithm.Errorf("no trust anchor of %s is of a supported kind", a.Zone)}
	}
	return zoneTrust{status: wire.Secure, signers: a.Signers, expires: math.MaxInt64, epoch: epoch}
}

func newTrust(config Config) (*trust, error) {
	t := &trust{anchors: private.Of(&config).Anchors, clock: config.Upstream.Now, turns: make(chan struct{}, runtime.GOMAXPROCS(0))}
	if at := config.DNSSEC.Time; !at.IsZero() {
		t.clock = func() time.Time { return at }
	}
	var err error
	if t.insecure, err = parseZones(config.DNSSEC.Insecure); err != nil {
		return nil, err
	}
	if t.anchors == nil {
		if t.anchors, err = anchor.New(config.DNSSEC.Anchors); err != nil {
			return nil, err
		}
	}
	t.zones, err = lru.New[wire.Name, zoneTrust](maxTrustedZones)
	return t, err
}

func parseZones(texts []string) ([]wire.Name, error) {
	zones := make([]wire.Name, len(texts))
	for i, text := range texts {
		var err error
		if zones[i], err = wire.ParseName(text); err != nil {
			return nil, fmt.Errorf("DNSSEC zones: %w", err)
		}
	}
	return zones, nil
}

func (t *trust) known(name wire.Name, now time.Time) (zoneTrust, bool) {
	const longest = 2 * 24 * 60 * 60 // more than any TTL: the clock was set back
	zone, ok := t.zones.Get(name)
	return zone, ok && zone.epoch == t.anchors.Epoch() && zone.expires > now.Unix() && zone.expires-now.Unix() < longest
}

// anchorFor returns the zone of the anchor that a name is validated from, unless
// it has none or a negative anchor comes first.
func (t *trust) anchorFor(name wire.Name) (wire.Name, bool) {
	a, ok := t.anchors.Closest(name)
	return a.Zone, ok && !slices.ContainsFunc(t.insecure, func(zone wire.Name) bool { return name.Within(zone) && zone.Within(a.Zone) })
}

// standing returns the closest cut at or above a name that is known, and no further up than its anchor.
func (t *trust) standing(name wire.Name, now time.Time) (wire.Name, zoneTrust) {
	top, ok := t.anchorFor(name)
	if !ok {
		return wire.Root, zoneTrust{status: wire.Insecure}
	}
	for ; name != top; name = name.Parent() {
		if zone, ok := t.known(name, now); ok {
			return name, zone
		}
	}
	return top, zoneTrust{status: wire.Secure}
}
