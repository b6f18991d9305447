package engine

import (
	"math"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Request is the resolver's unit of work: one name and a set of types.
type Request struct {
	Name   wire.Name
	Types  []uint16   // distinct, with the primary type first
	Flags  wire.Flags // RD and CD as the client set them
	DO     bool       // whether the client asks for DNSSEC records
	Client Client     // who asks; zero for the resolver's own requests
	Policy Policy     // as it applies to that client; may be nil
	// Wait is how long the other types may take once the primary is ready.
	Wait time.Duration
	// MemoRoom, if set, is lent to Cached for the client's Memo.
	MemoRoom *Memo
}

// OpenMemo gives the client an empty Memo, if there is room. Until CloseMemo, the request must be neither copied nor shared.
func (r *Request) OpenMemo() {
	if r.MemoRoom != nil {
		r.MemoRoom.used = 0
		r.Client.Memo = r.MemoRoom
	}
}

// CloseMemo takes it away again.
func (r *Request) CloseMemo() { r.Client.Memo = nil }

// WaitForAll is the Wait of a Request that needs every type, whatever comes of the primary.
const WaitForAll = time.Duration(math.MaxInt64)
