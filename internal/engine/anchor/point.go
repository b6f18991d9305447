package anchor

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

const (
	day = 24 * time.Hour
	// holdDown is the wait before a key is added or removed (RFC 5011 §2.4).
	holdDown = 30 * day
	// maxLiveKeys bounds the keys of a zone that are followed at once. RFC 5011 §2.4.3 asks for five.
	maxLiveKeys = 32
)

// A state is where a key stands (RFC 5011 §4.2). A key in Start is not recorded.
type state string

const (
	pending state = "pending"
	valid   state = "valid"
	missing state = "missing"
	revoked state = "revoked"
	removed state = "removed" // and remembered, so that it cannot come back
)

func (s state) trusted() bool { return s == valid || s == missing }
func (s state) retired() bool { return s == revoked || s == removed }

type key struct {
	data     dnssec.DNSKEY // without the REVOKE bit
	state    state
	until    time.Time // the end of the hold-down that is running, if one is
	vouchers []uint16  // of a pending key: the tags of the keys that introduced it
}

// A point is a trust point: an anchored zone and what has become of its keys.
type point struct {
	zone       wire.Name
	configured []dnssec.DS
	keys       []key

	due   time.Time // of the next refresh; zero until the keys are first needed
	retry time.Duration
}

// signers returns the anchors in force.
func (p *point) signers() []dnssec.DS {
	signers := slices.Clone(p.configured)
	for _, k := range p.keys {
		if k.state.retired() {
			signers = slices.DeleteFunc(signers, func(ds dnssec.DS) bool { return ds.Matches(p.zone, k.data) })
		} else if k.state.trusted() && !p.among(signers, k.data) {
			signers = append(signers, k.data.DS(p.zone))
		}
	}
	return signers
}

func (p *point) among(signers []dnssec.DS, data dnssec.DNSKEY) bool {
	return slices.ContainsFunc(signers, func(ds dnssec.DS) bool { return ds.Matches(p.zone, data) })
}

// find looks for a key whatever its flags, and so its tag, have become.
func (p *point) find(data dnssec.DNSKEY) int {
	return slices.IndexFunc(p.keys, func(k key) bool { return k.data[flagsSize:] == data[flagsSize:] })
}

const flagsSize = 2

func unrevoked(data dnssec.DNSKEY) dnssec.DNSKEY {
	return dnssec.DNSKEY([]byte{data[0], data[1] &^ dns.REVOKE}) + data[flagsSize:]
}

// A sighting is a DNSKEY set as it was fetched.
type sighting struct {
	wire.RRset
	now    time.Time
	budget *budget.Budget

	vouchers []uint16      // the tags of the anchors that signed it
	ttl      time.Duration // the original TTL, or what is left of the signatures if that is less

	originalTTL time.Duration
}

func (s *sighting) signedBy(data dnssec.DNSKEY) (dnssec.Signature, bool) {
	keys := dnssec.SelectKeys(s.RRset, func(k dnssec.DNSKEY) bool { return k == data })
	signature, err := keys.Verify(s.RRset, s.now, s.budget)
	return signature, err == nil && signature.Encloser == ""
}

// zoneKeys returns the keys that have the ZONE bit, and the REVOKE bit as given.
func (s *sighting) zoneKeys(revoke uint16) []dnssec.DNSKEY {
	var keys []dnssec.DNSKEY
	for data := range s.Data.All() {
		if k := dnssec.DNSKEY(data); k.Flags()&(dns.ZONE|dns.REVOKE) == dns.ZONE|revoke {
			keys = append(keys, k)
		}
	}
	return keys
}

// observe applies the state table of RFC 5011 §4 to a set that need not be authentic.
func (p *point) observe(set wire.RRset, now time.Time) {
	s := &sighting{RRset: set, now: now, budget: budget.New(now)}
	p.revoke(s)
	p.authenticate(s)
	if s.vouchers == nil {
		if p.due.IsZero() {
			p.due = now.Add(time.Hour)
		}
		return
	}
	p.updateStates(s)
	p.admit(s)
	p.due, p.retry = now.Add(max(time.Hour, min(15*day, s.ttl/2))), min(day, s.ttl/10) // RFC 5011 §2.3
}

// revoke retires the anchors that say so themselves, whoever else has signed (RFC 5011 §2.1).
func (p *point) revoke(s *sighting) {
	signers := p.signers()
	for _, data := range s.zoneKeys(dns.REVOKE) {
		k := key{data: unrevoked(data), state: revoked}
		if !p.among(signers, k.data) {
			continue
		}
		if _, ok := s.signedBy(data); !ok {
			continue
		}
		if i := p.find(data); i >= 0 {
			p.keys[i] = k
		} else {
			p.keys = append(p.keys, k)
		}
	}
	// A key that only revoked keys have spoken for starts again (RFC 5011 §2.2).
	var trustedTags []uint16
	for _, k := range p.keys {
		if k.state.trusted() {
			trustedTags = append(trustedTags, k.data.Tag())
		}
	}
	p.keys = slices.DeleteFunc(p.keys, func(k key) bool {
		return k.state == pending && !slices.ContainsFunc(k.vouchers, func(tag uint16) bool { return slices.Contains(trustedTags, tag) })
	})
}

func (p *point) authenticate(s *sighting) {
	signers := p.signers()
	for _, data := range s.zoneKeys(0) {
		if !p.among(signers, data) {
			continue
		}
		if signature, ok := s.signedBy(data); ok {
			s.vouchers = append(s.vouchers, data.Tag())
			s.ttl = max(s.ttl, time.Duration(signature.TTL)*time.Second)
			s.originalTTL = max(s.originalTTL, time.Duration(signature.OriginalTTL)*time.Second)
		}
	}
}

// updateStates changes the state of each known key, by whether an authentic set holds it.
func (p *point) updateStates(s *sighting) {
	var kept []key
	inUse, inRevocation := s.zoneKeys(0), s.zoneKeys(dns.REVOKE)
	for _, k := range p.keys {
		present := slices.Contains(inUse, k.data)
		switch over := !s.now.Before(k.until); {
		case k.state == pending && !present:
			continue
		case k.state == pending && over, k.state == missing && present:
			k = key{data: k.data, state: valid}
		case k.state == valid && !present:
			k.state = missing
		case k.state == revoked:
			published := present || slices.ContainsFunc(inRevocation, func(data dnssec.DNSKEY) bool { return unrevoked(data) == k.data })
			k = k.afterRemoveHoldDown(published, s.now)
		}
		kept = append(kept, k)
	}
	p.keys = kept
}

// afterRemoveHoldDown returns what becomes of a revoked key. It is removed once
// its zone has not published it for a whole hold-down (RFC 5011 §2.4.2).
func (k key) afterRemoveHoldDown(published bool, now time.Time) key {
	switch {
	case published:
		k.until = time.Time{}
	case k.until.IsZero():
		k.until = now.Add(holdDown)
	case !now.Before(k.until):
		return key{data: k.data, state: removed}
	}
	return k
}

// admit records the keys of an authentic set that are new.
func (p *point) admit(s *sighting) {
	for _, data := range s.zoneKeys(0) {
		if p.find(data) >= 0 {
			continue
		}
		switch {
		case p.among(p.configured, data):
			p.keys = append(p.keys, key{data: data, state: valid})
		case data.Flags()&dns.SEP != 0 && data.DS(p.zone).Supported() && p.live() < maxLiveKeys:
			p.keys = append(p.keys, key{data: data, state: pending, until: s.now.Add(max(holdDown, s.originalTTL)), vouchers: s.vouchers})
		}
	}
}

func (p *point) live() int {
	return len(slices.DeleteFunc(slices.Clone(p.keys), func(k key) bool { return k.state.retired() }))
}
