package respond

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/mqtype"
)

// content is what a reply will hold: the primary answer and the types merged into it.
type content struct {
	sections [3][]*wire.RRset
	listed   []uint16
	merged   []*engine.Answer // one for each listed type
	cause    ede.Error

	primary *engine.Answer
	rule    mqtype.Merge
	ruled   bool              // whether the rule has been told of the primary, which a plain query spares it
	outline mqtype.Standalone // room for what the rule is told
}

// A mark is a state of the content that it can return to.
type mark struct {
	sections [3]int
	listed   int
	cause    ede.Error
}

func (c *content) mark() mark {
	return mark{[3]int{len(c.sections[0]), len(c.sections[1]), len(c.sections[2])}, len(c.listed), c.cause}
}

func (c *content) rewind(m mark) {
	for i, length := range m.sections {
		c.sections[i] = c.sections[i][:length]
	}
	c.listed, c.merged, c.cause = c.listed[:m.listed], c.merged[:m.listed], m.cause
	if c.ruled {
		c.rule.Keep(m.listed)
	}
}

// start makes the content that of the primary answer alone.
func (c *content) start(q *query, primary *engine.Answer) {
	c.primary, c.ruled = primary, false
	c.rewind(mark{cause: primary.Cause})
	c.add(q, wire.AnswerSection, primary.Answer)
	c.add(q, wire.AuthoritySection, primary.Authority)
	c.add(q, wire.AdditionalSection, primary.Additional)
}

var obstacleFates = [...]Fate{mqtype.Mismatch: Mismatch, mqtype.Incomplete: Incomplete, mqtype.Conflict: Conflict}

// merge adds an extra type, without its additional data, and lists it, unless it must be left out (RFC 10029 §3.4).
func (c *content) merge(q *query, extra *engine.Answer) Fate {
	switch {
	case extra.Late:
		return Late
	case extra.Withheld != engine.Pass:
		return Withheld
	case !c.ruled:
		c.rule.Start(string(q.question.Name), q.standalone(&c.outline, c.primary))
		c.ruled = true
	}
	if obstacle := c.rule.Add(q.standalone(&c.outline, extra)); obstacle != mqtype.NoObstacle {
		return obstacleFates[obstacle]
	}
	c.add(q, wire.AnswerSection, extra.Answer)
	c.add(q, wire.AuthoritySection, extra.Authority)
	c.listed, c.merged = append(c.listed, extra.Type), append(c.merged, extra)
	if c.cause.Reason == ede.None {
		c.cause = extra.Cause
	}
	return Merged
}

// add takes in the sets that a section does not yet have.
func (c *content) add(q *query, section wire.Section, sets []wire.RRset) {
	for i := range sets {
		set := &sets[i]
		if !q.shows(section, set) {
			continue
		}
		if held := c.find(section, set.Name, set.Type, covered(set)); held != nil {
			held.TTL = min(held.TTL, set.TTL) // the one copy must outlive neither answer
		} else {
			c.sections[section] = append(c.sections[section], set)
		}
	}
}

func (c *content) dropAdditional() {
	c.sections[wire.AdditionalSection] = c.sections[wire.AdditionalSection][:0]
}

// find returns the set of a section that has the name and type, and covers the given type.
func (c *content) find(section wire.Section, name wire.Name, rrtype, covers uint16) *wire.RRset {
	for _, held := range c.sections[section] {
		if held.Type == rrtype && held.Name == name && covered(held) == covers {
			return held
		}
	}
	return nil
}

// covered tells apart the RRSIG sets of one name (RFC 4034 §3). Other sets cover no type.
func covered(set *wire.RRset) uint16 {
	if set.Type != dns.TypeRRSIG {
		return dns.TypeNone
	}
	return wire.Uint16(set.Data.First())
}

// holdsSignature reports whether a signature of a name stands in a section as the answer to an RRSIG query.
func (c *content) holdsSignature(section wire.Section, name wire.Name, signature string) bool {
	for _, held := range c.sections[section] {
		if held.Type != dns.TypeRRSIG || held.Name != name {
			continue
		}
		for data := range held.Data.All() {
			if wire.RRSIG(data).Same(wire.RRSIG(signature)) {
				return true
			}
		}
	}
	return false
}
