package policy

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

var addressTypes = [...]uint16{dns.TypeA, dns.TypeAAAA}

// WithDesignatedAddresses returns a resolver that adds the addresses of the designated name to
// each answer that designates it (RFC 9462 §4). They are those that the client would get by asking.
// No answer waits for them: what the cache lacks is looked up for a later one.
func WithDesignatedAddresses(inner engine.Resolver) engine.Resolver {
	r := &addressAdder{inner: inner}
	r.questions.New = func() any { return new(addressQuestion) }
	return r
}

type addressAdder struct {
	inner     engine.Resolver
	questions sync.Pool
	seeking   atomic.Bool // whether a lookup is under way
}

// An addressQuestion is the memory of a hit, which would move to the heap by being passed through an interface.
type addressQuestion struct {
	request engine.Request
	types   [1]uint16
	answers [1]engine.Answer
}

// Cached implements engine.Resolver.
func (r *addressAdder) Cached(now time.Time, req *engine.Request, answers []engine.Answer) bool {
	hit := r.inner.Cached(now, req, answers)
	if !hit || !strings.HasPrefix(string(req.Name), string(dnsLabel)) {
		return hit
	}
	for i := range req.Types {
		if target := designatedBy(&answers[i]); target != "" {
			r.addAddresses(now, req, target, &answers[i])
		}
	}
	return true
}

// Fill implements engine.Resolver. It adds nothing, since a designation is local and so always a hit.
func (r *addressAdder) Fill(ctx context.Context, req engine.Request) []engine.Answer {
	return r.inner.Fill(ctx, req)
}

// designatedBy returns the target of an answer that a discovery gave, and else nothing.
func designatedBy(a *engine.Answer) wire.Name {
	if !a.Authoritative || len(a.Answer) != 1 || a.Answer[0].Type != dns.TypeSVCB {
		return ""
	}
	set := &a.Answer[0]
	target, _ := cutTargetName(set.Data.First())
	if set.Name != discoveryName && set.Name.Parent() != target {
		return ""
	}
	return target
}

func (r *addressAdder) addAddresses(now time.Time, asked *engine.Request, target wire.Name, a *engine.Answer) {
	q := r.questions.Get().(*addressQuestion)
	q.request = engine.Request{Name: target, Types: q.types[:], Flags: wire.RD, DO: asked.DO, Client: asked.Client, Policy: asked.Policy}
	missing := false
	for _, qtype := range addressTypes {
		q.types[0] = qtype
		if !r.inner.Cached(now, &q.request, q.answers[:]) {
			missing = true
		} else if found := &q.answers[0]; leadsToAddresses(found) {
			a.Additional = append(a.Additional, found.Answer...) // with any aliases; the writer shows each set once
		}
	}
	if missing {
		r.seek(q.request)
	}
	q.request = engine.Request{} // or the pool would keep the lists that a reload has replaced
	r.questions.Put(q)
}

// leadsToAddresses is false for the 0.0.0.0 of a name that is blocked.
func leadsToAddresses(a *engine.Answer) bool {
	if a.Rcode != dns.RcodeSuccess || len(a.Answer) == 0 {
		return false
	}
	last := &a.Answer[len(a.Answer)-1]
	addr, ok := netip.AddrFromSlice([]byte(last.Data.First()))
	return last.Type == a.Type && ok && !addr.IsUnspecified()
}

// seek looks the addresses up in the background, unless that is being done. The request's budget ends it.
func (r *addressAdder) seek(req engine.Request) {
	if busy := r.seeking.Swap(true); busy {
		return
	}
	req.Types, req.Wait = slices.Clone(addressTypes[:]), engine.WaitForAll
	go func() {
		defer r.seeking.Store(false)
		r.inner.Fill(context.Background(), req)
	}()
}
