package resolver_test

import (
	"testing"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestAFlushForgetsTheWildcardBehindAName(t *testing.T) {
	renumber := func(b *tb.Env) {
		b.SetZone("*.wild A 192.0.2.83")
		b.Daemon.Flush(wire.MustName("app.wild.example"), false)
	}
	tb.Run(t, tb.Scenario{
		Name: "though another type brings its proof back", Signing: hierarchy.NSEC, Zone: "*.wild A 192.0.2.82", Config: plain,
		Steps: []tb.Step{
			{Ask: "app.wild.example. A"},
			{Do: renumber, Ask: "app.wild.example. TXT"},
			{Ask: "app.wild.example. A", Answer: "app.wild.example. A 192.0.2.83"},
		},
	})
}
