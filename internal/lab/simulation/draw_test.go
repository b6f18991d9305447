package simulation

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

func TestASeedDecidesItsScenario(t *testing.T) {
	text := func(seed uint64) string {
		s := draw(seed)
		text := s.String()
		for _, v := range s.visits {
			text += fmt.Sprintln(v.at, v.question)
		}
		return text
	}
	first, again, other := text(1), text(1), text(2)
	if first != again || first == other {
		t.Errorf("seed 1 repeats: %t; seed 2 differs: %t", first == again, first != other)
	}
}

// traits names what a scenario has that the fixed seeds must not go without.
func traits(s *scenario) map[string]bool {
	has := map[string]bool{
		"validation off":      !s.settings.validate,
		"one forward zone":    s.forwarded != nil && s.forwarded.parent != nil,
		"two forwarders":      len(s.forwarders) == 2,
		"a zone of 6 servers": slices.ContainsFunc(s.zones, func(z *zone) bool { return len(z.hosts) >= 6 }),
	}
	note := func(trait string, present bool) { has[trait] = has[trait] || present }
	glueless := func(z *zone) bool { return !within(z.hosts[0].name, z.name) }
	for _, z := range s.zones {
		note("nested glueless zones", glueless(z) && glueless(s.zoneOf(z.hosts[0].name, dns.TypeA)))
		note("a child on its parent's servers", z.parent != nil && slices.Equal(z.hosts, z.parent.hosts))
		note("an island", z.island)
		note("opt-out", z.signing == hierarchy.OptOut && z.chained())
	}
	for _, f := range s.faults {
		for kind := range faultKindCount {
			note(kind.String(), f.kind == kind)
		}
		forwarder := len(f.hosts) > 0 && f.hosts[0].forwards()
		firstBlip := f.kind == dead && f.end < 2*time.Second && len(f.hosts) == 1
		note("a first blip at a lone server", firstBlip && !forwarder)
		note("a first blip at a lone forwarder", firstBlip && forwarder)
		note("a crowd at a forwarder", forwarder && f.kind != servfails && within(f.below, under(wildLabel, parentOf(f.below))))
		note("SERVFAIL for long enough to stack back-offs", f.kind == servfails && f.end-f.start > 40*time.Second)
		note("a clock set back", f.step < 0)
	}
	return has
}

func TestTheFixedSeedsDrawEverything(t *testing.T) {
	drawn := make(map[string]bool)
	for seed := range uint64(fixedSeeds) {
		for trait, present := range traits(draw(seed + 1)) {
			drawn[trait] = drawn[trait] || present
		}
	}
	for trait, present := range drawn {
		if !present {
			t.Errorf("no fixed seed has %s", trait)
		}
	}
}
