package iterate

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/engine/apierror"
)

// The kinds of failure, for [errors.Is]. The error of one type is of at most one kind.
var (
	// ErrUnreachable means that no server gave a usable reply in time.
	ErrUnreachable = apierror.ErrUnreachable
	// ErrLimit means that the lookup needed more work than one may take, or that too many are under way.
	ErrLimit = apierror.ErrLimit
)

// ExtendedError returns the Extended DNS Error (RFC 8914) of the first failure in err that has one.
// An invalid argument and the end of a context have none.
func ExtendedError(err error) (dns.EDNS0_EDE, bool) { return apierror.Extended(err) }
