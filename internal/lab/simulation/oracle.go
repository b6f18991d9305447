package simulation

import (
	"fmt"
	"time"
)

// A property is one of the four that every history must have.
type property int

const (
	truth property = iota + 1
	availability
	recovery
	thrift
)

// A check is one part of a property. Each is counted, so that none can fall idle unnoticed.
type check int

const (
	checkAnswer check = iota
	checkAge
	checkStale
	checkExpiry
	checkHealthy
	checkBesideFault
	checkRecovered
	checkBudget
	checkRepeats
	checkResends
	checkCount
)

var checks = [checkCount]struct {
	property property
	subject  string
}{
	checkAnswer:      {truth, "answers"},
	checkAge:         {truth, "parts of answers that the zone had since changed"},
	checkStale:       {truth, "stale answers"},
	checkExpiry:      {truth, "parts of answers whose signatures last only seconds"},
	checkHealthy:     {availability, "queries with no fault on their path"},
	checkBesideFault: {availability, "queries with a healthy path beside a fault"},
	checkRecovered:   {recovery, "queries after the last fault"},
	checkBudget:      {thrift, "upstream queries"},
	checkRepeats:     {thrift, "upstream queries that failed"},
	checkResends:     {thrift, "resends to a silent address"},
}

// A violation is one breach of a property.
type violation struct {
	property property
	kind     string // the same for breaches that are alike
	detail   string
	from, to time.Duration
	names    []string // whose queries and exchanges bear on it; nil for all
}

func (v violation) title() string { return fmt.Sprintf("property %d: %s", v.property, v.kind) }

// A verdict is what the oracle finds in one history.
type verdict struct {
	judged     [checkCount]int
	violations []violation
}

// An oracle judges a history by its scenario.
type oracle struct {
	*scenario
	*history
	verdict
}

func judge(s *scenario, h *history) verdict {
	o := &oracle{scenario: s, history: h}
	for _, m := range h.mishaps {
		o.violations = append(o.violations, violation{property: truth, kind: m.kind, detail: m.detail, from: m.at, to: m.at})
	}
	for _, q := range h.queries {
		o.judgeTruth(q)
		o.judgeService(q)
	}
	o.judgeBudgets()
	o.judgeRepeats()
	o.judgeResends()
	return o.verdict
}

// reject notes a violation by the reply to a query.
func (o *oracle) reject(p property, q *query, kind, format string, args ...any) {
	o.violations = append(o.violations, violation{
		property: p, kind: kind, from: q.since, to: q.replied, names: o.pathOf(q, q.types[0]).names(),
		detail: fmt.Sprintf("%v, asked at %s: %s", q.question, seconds(q.asked), fmt.Sprintf(format, args...)),
	})
}
