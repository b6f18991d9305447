package anchor

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

type follower struct {
	log    Log
	points map[wire.Name]*point // the map itself never changes

	mu    sync.Mutex
	store *store
}

// Follow makes a Set that is not yet in use follow rollovers, and keep their state
// at path. It only reads. Trouble with the file, now or later, is logged and never fatal.
func (s *Set) Follow(path string, env Env) {
	f := &follower{log: env.Log, points: make(map[wire.Name]*point), store: openStore(path, env)}
	for zone, signers := range s.configured {
		p := &point{zone: zone, configured: signers}
		f.store.restore(p)
		f.points[zone] = p
		s.publish(p, env.Log)
	}
	s.follower = f
}

// Freeze keeps the anchors of a Set that is not yet in use as Follow found them. It will write nothing.
func (s *Set) Freeze() { s.follower = nil }

// Observe takes note of a DNSKEY set that was just fetched, authentic or not.
func (s *Set) Observe(keys wire.RRset, now time.Time) {
	f, p := s.follower, s.pointAt(keys.Name)
	if p == nil {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	before := slices.Clone(p.keys)
	p.observe(keys, now)
	f.report(p, before)
	s.publish(p, f.log)
	f.store.save(p)
}

func (s *Set) pointAt(zone wire.Name) *point {
	if s.follower == nil {
		return nil
	}
	return s.follower.points[zone]
}

// Due returns the zones whose keys should be fetched now. It schedules a retry for each, which
// an authentic DNSKEY set replaces with the next refresh (RFC 5011 §2.3).
// A zone that was never observed is never due.
func (s *Set) Due(now time.Time) []wire.Name {
	if s.follower == nil {
		return nil
	}
	s.follower.mu.Lock()
	defer s.follower.mu.Unlock()
	var zones []wire.Name
	for zone := range *s.anchors.Load() {
		p := s.pointAt(zone)
		if setBack := p.due.Sub(now) > 15*day; !p.due.IsZero() && (setBack || !now.Before(p.due)) {
			zones, p.due = append(zones, zone), now.Add(max(time.Hour, p.retry))
		}
	}
	return zones
}

// Hasten brings every refresh forward, to make up for a clock that was set back.
// Hold-downs are left to last longer, which errs on the safe side.
func (s *Set) Hasten(by time.Duration) {
	if s.follower == nil {
		return
	}
	s.follower.mu.Lock()
	defer s.follower.mu.Unlock()
	for _, p := range s.follower.points {
		if !p.due.IsZero() {
			p.due = p.due.Add(-by)
		}
	}
}

// ZoneKeys is dnssec.ZoneKeys without the keys whose revocation has been seen, in this set or another.
func (s *Set) ZoneKeys(set wire.RRset) *dnssec.Keys {
	p := s.pointAt(set.Name)
	if p == nil {
		return dnssec.ZoneKeys(set)
	}
	s.follower.mu.Lock()
	defer s.follower.mu.Unlock()
	return dnssec.SelectKeys(set, func(k dnssec.DNSKEY) bool {
		i := p.find(k)
		return k.MaySign() && (i < 0 || !p.keys[i].state.retired())
	})
}

// publish puts the anchors of a point in force. One with none left is as if never configured (RFC 5011 §5).
func (s *Set) publish(p *point, log Log) {
	anchors, signers := maps.Clone(*s.anchors.Load()), p.signers()
	if slices.Equal(anchors[p.zone], signers) {
		return
	}
	anchors[p.zone] = signers
	if len(signers) == 0 {
		delete(anchors, p.zone)
		log.Errorw("every trust anchor of a zone is revoked; it is not validated, unless from an anchor above, until you configure a new one",
			"zone", p.zone)
	}
	s.anchors.Store(&anchors)
	s.epoch.Add(1)
}

func (f *follower) report(p *point, before []key) {
	tell := func(k key, now state) {
		f.log.Infow("trust anchor key", "zone", p.zone, "tag", k.data.Tag(), "state", string(now))
	}
	for _, k := range before {
		if p.find(k.data) < 0 {
			tell(k, "no longer pending")
		}
	}
	for _, k := range p.keys {
		if !slices.ContainsFunc(before, func(old key) bool { return old.data == k.data && old.state == k.state }) {
			tell(k, k.state)
		}
	}
}
