package engine

import (
	"math"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Request is the resolver's unit of work: one name and a set of types.
type Request struct {
	Name  wire.Name
	Types []uint16   // distinct, with the primary type first
	Flags wire.Flags // RD and CD as the client set them
	Local Local      // may be nil
	// Wait is how long the other types may take once the primary is ready.
	Wait time.Duration
}

// WaitForAll is the Wait of a Request that needs every type, whatever comes of the primary.
const WaitForAll = time.Duration(math.MaxInt64)

// Local is data that takes precedence over the DNS at every link of an alias chain.
type Local interface {
	// Answer adds one link for name to a, and returns the name at which the
	// chain goes on, if any. It reports false if the name is not local.
	Answer(name wire.Name, a *Answer) (next wire.Name, ok bool)
	// Screen may take records out of a complete answer whose last link came from the DNS.
	Screen(a *Answer)
}
