// Package budget bounds the work that one client request may cause, across all
// its types, aliases, server-name lookups and validation.
package budget

import (
	"sync/atomic"
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
)

// The limits of one request.
const (
	// MaxQueries is generous because cold alias chains through several CDNs need over 128.
	MaxQueries = 200
	// MaxExtraQueries is what all its extra types, companions and probes may send besides.
	MaxExtraQueries = MaxQueries / 2
	// MaxSpeculativeQueries is what it may send besides only to save time: copies of a query, and lookups of further servers.
	MaxSpeculativeQueries = 24
	// MaxTime is twice as long as stubs wait, so that their second try finds the answer.
	MaxTime = 10 * time.Second
	// MaxAliases is twice the length that real sites exceed.
	MaxAliases = 16
	// MaxDepth bounds server names that depend on further server names (TsuNAME).
	MaxDepth = 7
	// MaxServerLookups bounds the lookups made to find servers, which may cost no query and yet branch at every depth.
	MaxServerLookups = 200
	// MaxFailedNames bounds server names that prove to have no address (NXNS).
	MaxFailedNames = 5
	// MaxFailedSignatures bounds signatures that are computed in vain (KeyTrap).
	MaxFailedSignatures = 16
	// MaxHashes bounds the names hashed for NSEC3 (the closest-encloser attack).
	MaxHashes = 600
)

// A Budget is what one request has spent. It is safe for concurrent use.
type Budget struct {
	Deadline time.Time

	*ledger
	extra       bool
	speculative bool // which is extra too
}

type ledger struct {
	ofPrimary, ofExtra, ofSpeculation traffic
	failedSignatures, hashes          allowance
}

// traffic is upstream work. Extra types have their own, so that the primary fares as it would alone (RFC 10029 §3.4).
type traffic struct{ queries, serverLookups, failedNames atomic.Int32 }

func (b *Budget) traffic() *traffic {
	switch {
	case b.speculative:
		return &b.ofSpeculation
	case b.extra:
		return &b.ofExtra
	}
	return &b.ofPrimary
}

// queryLimit returns how many queries the spender may send, and the error for one more.
func (b *Budget) queryLimit() (int32, error) {
	switch {
	case b.speculative:
		return MaxSpeculativeQueries, errSpeculation
	case b.extra:
		return MaxExtraQueries, errExtraQueries
	}
	return MaxQueries, errQueries
}

// An allowance counts validation work, for the primary type and for the extra types apart.
// Of a limit of 16 the extra types may use 8 at most, and the primary all that they have not used.
type allowance struct{ primary, extra atomic.Int32 }

// add counts one unit, and returns what the spender has used.
func (a *allowance) add(extra bool) int32 {
	if extra {
		return a.extra.Add(1)
	}
	return a.primary.Add(1)
}

// left returns what remains of a limit to a spender that has used own.
func (a *allowance) left(extra bool, own, limit int32) int32 {
	if extra {
		return min(limit/2, limit-a.primary.Load()) - own
	}
	return limit - min(a.extra.Load(), limit/2) - own
}

func (a *allowance) used(extra bool) int32 {
	if extra {
		return a.extra.Load()
	}
	return a.primary.Load()
}

// New returns the budget of a request that starts now.
func New(now time.Time) *Budget {
	both := new(struct { // in one allocation
		Budget
		spent ledger
	})
	both.Deadline, both.ledger = now.Add(MaxTime), &both.spent
	return &both.Budget
}

// Extra returns the same budget as the extra types may spend it. Half of the
// hashes and failed signatures are out of their reach, so they cannot starve the primary.
func (b *Budget) Extra() *Budget { return &Budget{Deadline: b.Deadline, ledger: b.ledger, extra: true} }

// Speculative returns the same budget as speculation may spend it, which leaves every type its own queries.
func (b *Budget) Speculative() *Budget {
	return &Budget{Deadline: b.Deadline, ledger: b.ledger, extra: true, speculative: true}
}

// Query pays for one upstream query.
func (b *Budget) Query(now time.Time) error {
	if !now.Before(b.Deadline) {
		return ErrTime
	}
	spent := b.traffic().queries.Add(1)
	if limit, err := b.queryLimit(); spent > limit {
		return err
	}
	return nil
}

// Start returns when the request began.
func (b *Budget) Start() time.Time { return b.Deadline.Add(-MaxTime) }

// QueriesToSpare reports whether work is worth starting that may prove unneeded.
func (b *Budget) QueriesToSpare() bool {
	limit, _ := b.queryLimit()
	return b.traffic().queries.Load() < limit/2
}

// Refund returns the price of a query that never left this host.
func (b *Budget) Refund() { b.traffic().queries.Add(-1) }

// ServerName pays for a lookup that is made to find a server, at the given depth.
func (b *Budget) ServerName(depth int) error {
	switch {
	case depth > MaxDepth:
		return errDepth
	case b.traffic().failedNames.Load() >= MaxFailedNames:
		return errServerNames
	}
	lookups := b.traffic().serverLookups.Add(1)
	if lookups > MaxServerLookups {
		return errServerLookups
	}
	return nil
}

// FailedName notes a server name that has no address.
func (b *Budget) FailedName() { b.traffic().failedNames.Add(1) }

// Signature reports whether another signature may be computed.
func (b *Budget) Signature() error {
	if b.failedSignatures.left(b.extra, b.failedSignatures.used(b.extra), MaxFailedSignatures) <= 0 {
		return errSignatures
	}
	return nil
}

// SignaturesToSpare reports whether bogus data is worth seeking again. Half of
// the allowance is kept for the other types of the request.
func (b *Budget) SignaturesToSpare() bool {
	return b.failedSignatures.used(b.extra) < MaxFailedSignatures/2
}

// FailedSignature notes a signature that did not verify.
func (b *Budget) FailedSignature() { b.failedSignatures.add(b.extra) }

// Hash pays for one NSEC3 hash.
func (b *Budget) Hash() error {
	used := b.hashes.add(b.extra)
	if b.hashes.left(b.extra, used, MaxHashes) < 0 {
		return errHashes
	}
	return nil
}

// The errors of a spent budget.
var (
	ErrTime    error = ede.TimeLimit.Errorf("no answer within %v", MaxTime)
	ErrAliases       = ede.AliasLimit.Errorf("more than %d aliases in a row", MaxAliases)

	errQueries       error = ede.QueryLimit.Errorf("more than %d upstream queries needed", MaxQueries)
	errExtraQueries  error = ede.QueryLimit.Errorf("more than %d upstream queries needed for the extra types", MaxExtraQueries)
	errSpeculation   error = ede.QueryLimit.Errorf("more than %d upstream queries sent to save time", MaxSpeculativeQueries)
	errDepth         error = ede.DepthLimit.Errorf("name servers depend on others more than %d deep", MaxDepth)
	errServerNames   error = ede.ServerNameLimit.Errorf("%d name servers have no address", MaxFailedNames)
	errServerLookups error = ede.ServerNameLimit.Errorf("more than %d lookups needed to find name servers", MaxServerLookups)
	errSignatures    error = ede.SignatureLimit.Errorf("%d signatures did not verify", MaxFailedSignatures)
	errHashes        error = ede.HashLimit.Errorf("more than %d NSEC3 hashes needed", MaxHashes)
)

// Spent reports whether err is the fault of a budget, so that another request might fare better.
func Spent(err error) bool { return ede.From(err).Reason.OverBudget() }
