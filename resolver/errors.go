package resolver

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine/apierror"
)

// The kinds of failure, for [errors.Is]. The error of one type is of at most one kind.
// Those that package iterate also has are the same values.
var (
	// ErrBogus means that an answer came, and failed DNSSEC validation.
	ErrBogus = apierror.ErrBogus
	// ErrUnreachable means that no server gave a usable reply in time.
	ErrUnreachable = apierror.ErrUnreachable
	// ErrLimit means that the request needed more work than one may take, or that too many are under way.
	ErrLimit = apierror.ErrLimit
)

// ExtendedError returns the Extended DNS Error (RFC 8914) of the first failure in err that has one.
// An invalid argument, a host that is not found and the end of a context have none.
func ExtendedError(err error) (dns.EDNS0_EDE, bool) { return apierror.Extended(err) }
