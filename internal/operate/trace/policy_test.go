package trace_test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/operate/trace"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

// always is a policy with one verdict for every name.
type always engine.Verdict

func (v always) Answer(*engine.Client, wire.Name, *engine.Answer) (wire.Name, engine.Verdict) {
	return "", engine.Verdict(v)
}

func (always) Screen(*engine.Client, wire.Name, *engine.Answer) (wire.Name, engine.Verdict) {
	return "", engine.Pass
}

func TestWithheldAnswersAreShown(t *testing.T) {
	nowhere := hierarchy.InMemory()
	defer nowhere.Close()
	cold := func(observe.Observers) (engine.Resolver, func(), error) {
		r, err := resolver.New(resolver.Config{Upstream: iterate.Config{UDP: nowhere.UDP(), TCP: nowhere.TCP()}})
		must(t, err)
		return private.Of(r), r.Close, nil
	}
	request := trace.Request{Name: wire.MustName("www.example"), Types: []uint16{dns.TypeA, dns.TypeAAAA}}
	for verdict, shows := range map[engine.Verdict][]string{
		engine.Drop:    {"A: gets no reply, by the policy", "withheld (drop)", "since the policy withholds it", "Withheld: www.example. A, AAAA gets no reply"},
		engine.TCPOnly: {"A: is answered only over TCP", "withheld (tcp_only)"},
	} {
		got, err := trace.Run(t.Context(), trace.Setup{Cold: cold, Policy: always(verdict)}, request)
		must(t, err)
		var text strings.Builder
		must(t, got.WriteText(&text))
		for _, part := range shows {
			if !got.OK || !strings.Contains(text.String(), part) {
				t.Errorf("want OK and %q in\n%s", part, &text)
			}
		}
	}
}
