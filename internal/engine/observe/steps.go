package observe

import (
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// A Watch asks for every step of every lookup. Without one, no step is even described.
type Watch struct {
	Steps Observer
	// Counter, if set, is told of exchanges and verdicts in place of Steps, which spares every miss two events.
	Counter Counter
	// Tap, if set, is shown each query to an upstream server, and each reply.
	Tap Tap
	// ZoneVersions asks name servers, never forwarders, for the version of their zone (RFC 9660).
	ZoneVersions bool
	// AllServers picks the questions for which every server of the answering zone is asked for its SOA.
	AllServers func(name wire.Name, qtype uint16) bool
	// OneAtATime leaves out the copies of queries, and the lookups of servers, that only save time.
	OneAtATime bool
	// Starts tells of each exchange when it begins too, with a Sent.
	Starts bool
	// Background, if set, is called before a probe is launched, and done when that has ended.
	// No request waits for a probe, so its Sent may come after the answers.
	Background func() (done func())
}

// A Counter is told of the steps that every lookup has.
type Counter interface {
	Exchanged(Exchanged)
	Validated(engine.Status)
}

// Exchanged is one query to an upstream server, and what came of it.
type Exchanged struct {
	Zone      wire.Name
	Server    netip.AddrPort
	Forwarder bool
	Stream    bool // whether the reply came over TCP or a forwarder's own transport
	Purpose   Purpose

	Name   wire.Name
	Type   uint16
	Extra  []uint16 // asked for with MQTYPE
	Merged []uint16 // those of them that the reply completed
	Merges bool     // whether the server is now known to speak MQTYPE
	Option bool     // whether the reply had a valid MQTYPE-Response

	Start time.Time
	RTT   time.Duration

	Result   Result
	Rcode    int
	Link     engine.Link        // the first of an answer
	Referral wire.Name          // the zone referred to
	Problem  string             // why the reply is of no use, as a predicate of the server
	Version  engine.ZoneVersion // if the server told
}

// Sent is an Exchanged that has only just begun.
type Sent struct{ Exchanged }

// A Purpose is why a query was sent.
type Purpose uint8

// The purposes.
const (
	Asking     Purpose = iota // for the name itself
	Minimising                // about an ancestor of the name
	Addressing                // to find a name server
	Priming                   // for a zone's own list of servers
	Probing                   // to learn whether the server speaks MQTYPE
	Surveying                 // for Watch.AllServers
	Rechecking                // to the parent of a zone whose servers all fail
)

// A Result is what an exchange came to.
type Result uint8

// The results.
const (
	Answered Result = iota
	Referred
	Rejected // in this form; a simpler query follows
	Lame
	TimedOut
	Unreachable
	Aborted // by this resolver, which was stopping or out of budget
)

var results = [...]struct{ replied, setback bool }{
	Answered:    {replied: true},
	Referred:    {replied: true},
	Rejected:    {replied: true},
	Lame:        {replied: true, setback: true},
	TimedOut:    {setback: true},
	Unreachable: {setback: true},
	Aborted:     {setback: true},
}

// Replied reports whether the server sent a reply, of use or not.
func (r Result) Replied() bool { return results[r].replied }

// Setback reports whether the lookup got nothing from the server, and must turn to another or fail.
func (r Result) Setback() bool { return results[r].setback }

// Validated is the verdict on one link.
type Validated struct {
	engine.Link
	Signer wire.Name // zero if no signature counted
}

// Synthesized is an answer made from cached proofs, with no query (RFC 8198).
type Synthesized struct {
	Name wire.Name
	Type uint16
	Kind engine.Kind
}

func (Exchanged) event()   {}
func (Validated) event()   {}
func (Synthesized) event() {}
