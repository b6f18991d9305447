package daemon

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/resolverd/resolverd/internal/engine/hooks"
	"github.com/resolverd/resolverd/internal/operate/trace"
	"github.com/resolverd/resolverd/internal/sys/private"
)

// Trace resolves from cold, under the policy for a client on loopback.
func (d *Daemon) Trace(ctx context.Context, r trace.Request) (*trace.Trace, error) {
	return d.TraceFor(ctx, netip.AddrFrom4([4]byte{127, 0, 0, 1}), r)
}

// TraceFor resolves from cold, under the policy for a client. It has an engine
// and anchors of its own, so it changes neither the daemon nor its state directory.
func (d *Daemon) TraceFor(ctx context.Context, client netip.Addr, r trace.Request) (*trace.Trace, error) {
	s := d.state.Load()
	src, err := d.readSources(s.config)
	if err != nil {
		return nil, err
	}
	defer src.forwarding.close()
	src.anchors.Freeze()
	local, allowed := s.settings.Policy.For(client.Unmap())
	if !allowed && !client.IsLoopback() {
		return nil, fmt.Errorf("%s is not in server.allow, so its queries are refused", client)
	}
	rc := d.resolverConfig(s.config, src)
	private.Set(&rc, hooks.Set{Anchors: src.anchors})
	t, err := trace.Run(ctx, rc, local, r)
	if err == nil && s.lacksDownload() {
		t.Verdict += " A list from a URL was not applied, as it is not downloaded yet or this user cannot read its copy in state_dir."
	}
	return t, err
}
