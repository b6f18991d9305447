package daemon

import (
	"context"
	"slices"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/policy/transfer"
)

// transferConfig describes the transfers of a zone, and reads its key.
func (d *Daemon) transferConfig(c config.Config, kind string, zone wire.Name, from config.Transfer) (transfer.Config, error) {
	t := transfer.Config{
		Kind: kind, Zone: zone, Primaries: from.Primaries, MaxSize: int64(from.MaxSize),
		Source: c.Upstream.Source, StateDir: c.StateDir, Log: d.env.Log, Now: d.env.Now,
	}
	key := c.FindKey(from.Key)
	if key == nil {
		return t, nil
	}
	var err error
	t.Key, err = key.Load()
	return t, citing(key.Position, err)
}

// follow adds a zone to those that are transferred while s is in use. It is for Daemon.build and what that calls.
// If the running state follows the zone in the same way, its follower carries on, with the build and
// Changed that it was given then. Otherwise a new one starts from the stored copy, or from that follower's.
func follow[T any](s, running *state, c transfer.Config, build func(*transfer.Version) (*T, error)) *transfer.Follower[T] {
	for _, feed := range s.feeds {
		if f, ok := feed.(*transfer.Follower[T]); ok && c.Same(f.Config()) {
			return f // for two entries that differ only in their clients
		}
	}
	var earlier *transfer.Follower[T]
	for _, feed := range running.feeds {
		if f, ok := feed.(*transfer.Follower[T]); ok && c.SameZone(f.Config()) {
			earlier = f
		}
	}
	f := earlier
	if earlier == nil || !c.Same(earlier.Config()) {
		f = transfer.Open(c, build)
		if earlier != nil {
			f.Inherit(earlier)
		}
	}
	s.feeds = append(s.feeds, f)
	return f
}

// runTransfers runs the followers of each state, for as long as some state has them.
func (d *Daemon) runTransfers(ctx context.Context) {
	var earlier transfer.Feeds
	d.keepRunning(ctx, func(s *state) (all []runner) {
		for _, feed := range s.feeds {
			if slices.Contains(earlier, feed) {
				feed.Refresh() // a reload is how an operator asks for a check
			}
			all = append(all, feed)
		}
		earlier = s.feeds
		return all
	}, nil)
}

func (d *Daemon) transferStatus() []transfer.Status {
	var all []transfer.Status
	for _, feed := range d.state.Load().feeds {
		all = append(all, feed.Status())
	}
	return all
}
