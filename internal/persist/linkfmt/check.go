package linkfmt

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// Check says why a link cannot be stored. It holds the link to all that the
// cache, the validator and the reply writer take for granted.
func Check(link *engine.Link) error {
	longest := max(link.TTL, link.Lifetime)
	malformed := func(set wire.RRset) bool {
		return (set.Name != link.Name && !validName(set.Name)) || malformedRecords(set) // the link's own name is checked once
	}
	switch {
	case link.Failed():
		return errors.New("the link is a failure")
	case !validName(link.Name) || !validName(link.Zone):
		return errors.New("the link has a malformed name")
	case !link.Name.Within(link.Zone):
		return errors.New("the link lies outside its zone")
	case longest > engine.MaxTTL || (link.Negative() && longest > engine.MaxNegativeTTL):
		return errors.New("the link's TTL is too long")
	case strings.ContainsFunc(link.Cause.Text, func(r rune) bool { return r < ' ' || r > '~' }):
		return errors.New("the link's error text is not printable")
	case slices.ContainsFunc(link.Answer, malformed) || slices.ContainsFunc(link.Authority, malformed):
		return errors.New("the link has malformed records")
	case !answerFits(link):
		return errors.New("the link's answer does not match its name, type and kind")
	case !authorityFits(link):
		return errors.New("the link's authority section is not an SOA and proofs")
	}
	return nil
}

func validName(name wire.Name) bool {
	whole, _ := wire.CutName(string(name))
	return name != "" && whole == name
}

func malformedRecords(set wire.RRset) bool {
	pseudo := set.Type == dns.TypeNone || set.Type == dns.TypeOPT || (set.Type >= 128 && set.Type <= 255)
	return pseudo || set.Data == "" || !set.Data.WellFormed(set.Type) || !set.Sigs.WellFormed(dns.TypeRRSIG)
}

func answerFits(link *engine.Link) bool {
	sets := link.Answer
	switch link.Kind {
	case engine.Data:
		return len(sets) == 1 && sets[0].Name == link.Name && sets[0].Type != dns.TypeCNAME &&
			(sets[0].Type == link.Type || link.Type == dns.TypeANY)
	case engine.Alias:
		if len(sets) == 2 && redirects(sets[0], link.Name) {
			sets = sets[1:]
		}
		return len(sets) == 1 && sets[0].Name == link.Name && sets[0].Type == dns.TypeCNAME && sets[0].Data.Len() == 1
	case engine.TooLong:
		return len(sets) == 1 && redirects(sets[0], link.Name)
	}
	return len(sets) == 0
}

func redirects(set wire.RRset, name wire.Name) bool {
	return set.Type == dns.TypeDNAME && name.Below(set.Name)
}

func authorityFits(link *engine.Link) bool {
	proofs := link.Authority
	if link.Negative() && len(proofs) > 0 && proofs[0].Type == dns.TypeSOA {
		proofs = proofs[1:]
	}
	return len(link.Authority) <= math.MaxUint8 && !slices.ContainsFunc(proofs, func(set wire.RRset) bool {
		return set.Type != dns.TypeNSEC && set.Type != dns.TypeNSEC3
	})
}
