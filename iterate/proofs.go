package iterate

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// shareOutProofs leaves each link of a merged reply or an alias chain the proofs that it would have had alone.
// Validation does the same, but not every signed zone is validated.
func (r *reply) shareOutProofs(b *budget.Budget) {
	if len(r.merged) == 0 && len(r.links) < 2 {
		return
	}
	b = b.Extra()
	for i := range r.links {
		keepOwnProofs(&r.links[i], b)
	}
	for _, links := range r.merged {
		for i := range links {
			keepOwnProofs(&links[i], b)
		}
	}
}

// keepOwnProofs leaves a link as it is if its proofs make no argument.
func keepOwnProofs(link *engine.Link, b *budget.Budget) {
	soa, offered := link.Authority[:0], link.Authority
	if len(offered) > 0 && offered[0].Type == dns.TypeSOA {
		soa, offered = offered[:1], offered[1:]
	}
	if len(offered) < 2 {
		return
	}
	prover := dnssec.Prover{Budget: b, Near: func(wire.Name) []wire.RRset { return offered }}
	var proof dnssec.Proof
	var err error
	if link.Kind == engine.NoData && len(soa) > 0 {
		prover.Zone = soa[0].Name
		proof, err = prover.NoData(link.Name, link.Type)
	} else if len(link.Answer) > 0 {
		set := link.Answer[0]
		if sig, ok := set.Expanded(); ok && set.Name.Within(sig.Signer()) {
			prover.Zone = sig.Signer()
			proof, err = prover.Expansion(set.Name, set.Name.Suffix(sig.Labels()))
		}
	}
	if err == nil && len(proof.Records) > 0 && proof.Cause.Reason == ede.None { // one too costly to follow is not whole
		link.Authority = slices.Concat(soa, proof.Records)
	}
}
