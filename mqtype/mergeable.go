package mqtype

import "github.com/miekg/dns"

// A Header is what a standalone answer must share with the primary answer to
// join it in one reply.
type Header struct {
	Rcode                                       int
	Authoritative, AuthenticatedData, Truncated bool
	RecursionAvailable                          bool
}

// Mergeable reports whether the header and the type of a standalone answer let it
// join the primary answer (RFC 10029 §3.4). A [Merge] looks at the records too.
//
// A listed type promises a complete answer. A failure is none, so it never
// merges. Nor does RRSIG, whose records form no RRset that could be complete
// and would pass for the signatures of the other types.
func Mergeable(primary, extra Header, rrtype uint16) bool {
	answered := primary.Rcode == dns.RcodeSuccess || primary.Rcode == dns.RcodeNameError
	return primary == extra && answered && !primary.Truncated && rrtype != dns.TypeRRSIG
}
