package respond

import (
	"net/netip"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// A Recorder is told once of every query, from many goroutines at once.
// The report, its name and its types are valid only during the call.
type Recorder interface{ Record(*Report) }

// JoinRecorders returns a Recorder that tells each of the given ones in turn, or nil if there are none.
func JoinRecorders(all ...Recorder) Recorder {
	switch len(all) {
	case 0:
		return nil
	case 1:
		return all[0]
	}
	return recorders(all)
}

type recorders []Recorder

func (all recorders) Record(report *Report) {
	for _, r := range all {
		r.Record(report)
	}
}

// An Arrival is where a query came from, and when.
type Arrival struct {
	Client    netip.Addr
	Transport server.Transport
	Received  time.Time
	Lane      uint32 // the number of the responder, by which a Recorder can keep goroutines apart
}

// A Report is what became of one query.
type Report struct {
	Arrival
	Name  wire.Name // zero if there was no readable question
	Types []uint16  // those that were looked for, the primary first

	Waited   bool          // for a lookup
	Took     time.Duration // zero unless it waited: a hit reads no clock
	Delivery Delivery
	Rcode    int
	Cause    ede.Error
	Extra    [FateCount]int // how many of its extra types met each fate
}

// A Delivery is how much of a reply was sent.
type Delivery uint8

// The deliveries.
const (
	Sent            Delivery = iota
	Truncated                // because the primary answer did not fit
	Slipped                  // truncated by the rate limit
	Dropped                  // by the rate limit
	PolicyTruncated          // by the verdict TCPOnly
	PolicyDropped            // by the verdict Drop

	// DeliveryCount is the number of deliveries.
	DeliveryCount
)

var deliveries = [DeliveryCount]struct{ replied, answered bool }{
	Sent:            {replied: true, answered: true},
	Truncated:       {replied: true, answered: true},
	Slipped:         {replied: true},
	Dropped:         {},
	PolicyTruncated: {replied: true},
	PolicyDropped:   {},
}

// Replied reports whether the client was sent anything.
func (d Delivery) Replied() bool { return deliveries[d].replied }

// Answered reports whether the client was sent its answer, as far as that fits.
func (d Delivery) Answered() bool { return deliveries[d].answered }

// A Fate is what became of an extra type: it was merged, or left out for a reason.
type Fate uint8

// The fates.
const (
	Merged           Fate = iota
	PastLimit             // of Settings.MaxTypes
	Signatures            // RRSIG is never merged
	Late                  // not ready within Settings.Wait
	Failed                // it, or the primary type
	Mismatch              // another RCODE, AA, AD or RA than the primary's
	Incomplete            // a referral, or aliases that lead nowhere
	Conflict              // it contradicts what the reply holds
	TooLarge              // no room for it
	PrimaryTruncated      // no room even for the primary
	RateLimited
	Withheld // by the policy: it, or the primary type

	// FateCount is the number of fates.
	FateCount
)

var fateNames = [FateCount]string{
	Merged: "merged", PastLimit: "limit", Signatures: "rrsig", Late: "late", Failed: "failed", Mismatch: "mismatch",
	Incomplete: "incomplete", Conflict: "conflict", TooLarge: "size", PrimaryTruncated: "truncated", RateLimited: "rate_limit",
	Withheld: "policy",
}

// String returns the name under which the fate is counted.
func (f Fate) String() string { return fateNames[f] }

// describe reports on the latest reply, once that is finished.
func (w *writer) describe(from Arrival) *Report {
	q, r := w.query, &w.report
	*r = Report{Arrival: from, Name: q.question.Name, Types: q.request.Types, Delivery: w.delivery, Rcode: w.primary.Rcode, Cause: w.primary.Cause}
	if r.Cause.Reason == ede.None && w.delivery == Sent {
		r.Cause = w.content.cause // that of a merged type
	}
	if q.merging {
		w.countFates(&r.Extra)
	}
	return r
}

func (w *writer) countFates(fates *[FateCount]int) {
	q := w.query
	sought := len(q.request.Types) - 1
	fates[PastLimit], fates[Signatures] = q.pastLimit, q.extraTypes-q.pastLimit-sought
	switch {
	case w.delivery == Slipped || w.delivery == Dropped:
		fates[RateLimited] = sought
	case w.primary.Withheld != engine.Pass:
		fates[Withheld] = sought
	case w.delivery == Truncated:
		fates[PrimaryTruncated] = sought
	case w.primary.Failed():
		fates[Failed] = sought
	default:
		for i := 1; i < len(w.answers); i++ {
			fates[w.fate(&w.answers[i])]++
		}
	}
}

// fate learns why a type was left out by offering it again, so that writing keeps no account.
func (w *writer) fate(extra *engine.Answer) Fate {
	switch {
	case slices.Contains(w.content.listed, extra.Type):
		return Merged
	case extra.Withheld != engine.Pass:
		return Withheld
	case !extra.Late && extra.Failed():
		return Failed
	}
	before := w.content.mark()
	if fate := w.content.merge(w.query, extra); fate != Merged {
		return fate
	}
	w.content.rewind(before)
	return TooLarge
}
