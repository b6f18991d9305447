package iterate

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// ambiguous reports whether the answers for several types cannot be told apart in a merged reply.
// A load balancer may make a name an alias of one host for A and of another, or of none, for AAAA.
// The order of the records must not decide which belongs to which (RFC 10029 §3.5).
func ambiguous(answer []wire.RRset) bool {
	aliases := make(map[wire.Name]bool)
	for _, set := range answer {
		if (set.Type == dns.TypeCNAME || set.Type == dns.TypeDNAME) && set.Data.Len() > 1 {
			return true
		}
		if set.Type == dns.TypeCNAME {
			aliases[set.Name] = true
		}
	}
	return slices.ContainsFunc(answer, func(set wire.RRset) bool { return aliases[set.Name] && wire.FollowsAliases(set.Type) })
}

// single leaves a CNAME or DNAME set the one record that it may have (RFC 2181 §10.1),
// whatever the order in which they came.
func single(set wire.RRset) wire.RRset {
	if set.Data.Len() > 1 {
		set.Data = wire.NewRecords(set.Canonical()[0])
	}
	return set
}
