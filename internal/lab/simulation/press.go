package simulation

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	zonedata "github.com/resolverd/resolverd/internal/policy/zone"
)

const (
	// Ordinary signatures hold for so long before and after the start.
	backdating, signatureLife = 2 * 24 * time.Hour, 20 * 24 * time.Hour
	// A hasty zone signs anew this often, and each signature then holds for hastyLife.
	hastyPeriod, hastyLife = 10 * time.Second, 30 * time.Second
)

// expiry returns when the signatures that a zone serves at a moment expire.
func (z *zone) expiry(moment time.Duration) time.Duration {
	if z.hasty {
		return moment.Truncate(hastyPeriod) + hastyLife
	}
	return signatureLife
}

// A press turns editions into what servers send. A run asks for little of its
// zones, so each edition is indexed, and each RRset signed, when first needed.
//
// Answers come from package zone and not from the oracle's lookup, so each checks the other.
type press struct {
	mu      sync.Mutex
	printed map[*edition]*printed
}

type printed struct {
	index      *zonedata.Zone
	ksk, zsk   hierarchy.Key
	sets       map[setKey][]dns.RR
	signatures map[signatureKey]dns.RR
}

type setKey struct {
	owner  string
	rrtype uint16
}

type signatureKey struct {
	setKey
	expiry time.Duration
}

// A link is what one zone answers for one name and type.
type link struct {
	rcode                         int
	authoritative                 bool
	answer, authority, additional []dns.RR
	next                          string // the target of an alias
}

// answer returns what a zone now says, signed so as to expire at the given moment.
func (p *press) answer(z *zone, name string, qtype uint16, expiry time.Duration) link {
	p.mu.Lock()
	defer p.mu.Unlock()
	e := z.at(elapsed())
	if p.printed[e] == nil {
		p.printed[e] = printEdition(z, e)
	}
	edition := p.printed[e]
	a := engine.Answer{Type: qtype}
	next, authoritative := edition.index.Answer(wire.MustName(name), &a)
	l := link{rcode: a.Rcode, authoritative: authoritative}
	if next != "" {
		l.next = next.String()
	}
	signed := z.signing != hierarchy.Unsigned
	for _, set := range a.Answer {
		l.answer = append(l.answer, edition.records(set, signed, expiry)...)
	}
	for _, set := range a.Authority {
		l.authority = append(l.authority, edition.records(set, signed && set.Type != dns.TypeNS, expiry)...)
	}
	for _, set := range a.Additional {
		l.additional = append(l.additional, edition.records(set, false, expiry)...)
	}
	return l
}

func printEdition(z *zone, e *edition) *printed {
	records := slices.Clone(z.delegations)
	for _, node := range e.nodes {
		records = append(records, node...)
	}
	origin := wire.MustName(z.name)
	records = hierarchy.WithChain(origin, z.signing, records)
	p := &printed{index: must(zonedata.New(origin, records)), sets: make(map[setKey][]dns.RR), signatures: make(map[signatureKey]dns.RR)}
	for _, rr := range records {
		key := setKey{dns.CanonicalName(rr.Header().Name), rr.Header().Rrtype}
		p.sets[key] = append(p.sets[key], rr)
	}
	if z.signing != hierarchy.Unsigned {
		p.ksk, p.zsk = hierarchy.KSK(z.name), hierarchy.ZSK(z.name)
	}
	return p
}

// records returns copies of a set and its signature, under the owner that a wildcard was expanded to.
func (p *printed) records(set wire.RRset, signed bool, expiry time.Duration) []dns.RR {
	owner := set.Name.String()
	key := setKey{owner, set.Type}
	for encloser := owner; p.sets[key] == nil; {
		encloser = parentOf(encloser)
		key.owner = under("*", encloser)
	}
	records := slices.Clone(p.sets[key])
	if signed {
		records = append(records, p.signature(signatureKey{key, expiry}))
	}
	for i, rr := range records {
		records[i] = dns.Copy(rr)
		records[i].Header().Name = owner
	}
	return records
}

func (p *printed) signature(key signatureKey) dns.RR {
	if p.signatures[key] == nil {
		signer := p.zsk
		if key.rrtype == dns.TypeDNSKEY {
			signer = p.ksk
		}
		now := elapsed()
		p.signatures[key] = must(signer.SignFor(-backdating-now, key.expiry-now, p.sets[key.setKey]...))
	}
	return p.signatures[key]
}

// must is for what can fail only through a mistake in this package.
func must[T any](value T, err error) T {
	if err != nil {
		panic(fmt.Sprint("simulation: ", err))
	}
	return value
}
