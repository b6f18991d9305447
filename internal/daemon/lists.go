package daemon

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/policy/blocklist"
	"github.com/resolverd/resolverd/internal/policy/rpz"
)

var actions = map[config.Action]policy.Action{config.NXDomain: policy.NameError, config.NullAddress: policy.NullAddress}

// openLists fills s.lists with the sources of the configured lists, and no others. Any that
// are there already are taken as they are, with no look at their files and no warning.
func (d *Daemon) openLists(s, running *state) (lists []policy.List, err error) {
	add := func(entry config.List, action policy.Action) {
		source, openErr := s.open(d.listConfig(s.config, entry), running)
		lists = append(lists, policy.List{Name: entry.Name, Source: source, Clients: entry.Clients, Action: action})
		err = errors.Join(err, citing(entry.Position, openErr))
	}
	for _, entry := range s.config.Blocklists {
		add(entry.List, actions[entry.Action])
	}
	for _, entry := range s.config.Allowlists {
		add(entry, policy.Allow)
	}
	maps.DeleteFunc(s.lists, func(_ blocklist.Config, source *blocklist.Source) bool {
		return !slices.ContainsFunc(lists, func(l policy.List) bool { return l.Source == source })
	})
	return lists, err
}

func (d *Daemon) listConfig(c config.Config, entry config.List) blocklist.Config {
	return blocklist.Config{
		Location: entry.Source,
		StateDir: c.StateDir,
		Refresh:  entry.Refresh,
		MaxSize:  int64(entry.MaxSize),
		Log:      d.env.Log,

		Resolver:   downloadResolver{d},
		Subdomains: entry.Subdomains,
	}
}

// open reads a list. A download carries on from the running state, and so does a file that has not changed.
func (s *state) open(c blocklist.Config, running *state) (*blocklist.Source, error) {
	source := s.lists[c]
	if earlier := running.lists[c]; source == nil && earlier != nil && !earlier.Outdated() {
		source = earlier
		source.LogWarnings()
	}
	if source == nil {
		var err error
		source, err = blocklist.Open(c)
		if err != nil {
			return nil, err
		}
		for was, earlier := range running.lists {
			if was.Location == c.Location {
				source.Inherit(earlier)
			}
		}
	}
	s.lists[c] = source
	return source, nil
}

// checkDownloads has the lists from URLs that s took over from an earlier state checked now.
func (s *state) checkDownloads(earlier *state) {
	for c, source := range s.lists {
		if earlier.lists[c] == source {
			source.Refresh()
		}
	}
}

// refreshLists keeps the sources of each state up to date, for as long as some state has them.
func (d *Daemon) refreshLists(ctx context.Context) {
	var downloads sync.WaitGroup
	defer downloads.Wait()
	running := make(map[*blocklist.Source]context.CancelFunc) // how to stop the downloads of each source
	for {
		s := d.state.Load()
		next := make(map[*blocklist.Source]context.CancelFunc)
		opened := false
		for _, source := range s.lists {
			next[source] = running[source]
			if next[source] != nil {
				delete(running, source)
				continue
			}
			opened = true
			var life context.Context
			life, next[source] = context.WithCancel(ctx)
			downloads.Go(func() { source.Run(life) })
		}
		for _, stop := range running {
			stop()
		}
		running = next
		if opened {
			debug.FreeOSMemory() // the text of a list is far larger than the list
		}
		select {
		case <-s.replaced:
		case <-ctx.Done():
			return
		}
	}
}

func (d *Daemon) listSizes() map[string]int {
	s := d.state.Load()
	sizes := make(map[string]int)
	for _, entry := range s.config.Blocklists {
		sizes[entry.Name] += s.lists[d.listConfig(s.config, entry.List)].List().Rules()
	}
	return sizes
}

// listHealth leaves out the policy zones that come by transfer, which have the metrics of a transfer.
func (d *Daemon) listHealth() (all []stats.ListHealth) {
	s := d.state.Load()
	add := func(kind stats.ListKind, entry config.List) {
		status := s.lists[d.listConfig(s.config, entry)].Status()
		all = append(all, stats.ListHealth{
			Kind: kind, Name: entry.Name, Refresh: refreshOf(entry.Source, entry.Refresh),
			LastSuccess: status.Checked, Failing: status.Error != "", Failures: status.Failures,
		})
	}
	for _, entry := range s.config.Blocklists {
		add(stats.Blocklist, entry.List)
	}
	for _, entry := range s.config.Allowlists {
		add(stats.Allowlist, entry)
	}
	for _, entry := range s.config.RPZs {
		if source, ok := s.rpz.sources[entry.Name].(interface{ Health() rpz.Health }); ok {
			health := source.Health()
			all = append(all, stats.ListHealth{
				Kind: stats.ResponsePolicy, Name: entry.Name.String(), Refresh: refreshOf(entry.Source, entry.Refresh),
				LastSuccess: health.Checked, Failing: health.Failing, Failures: health.Failures,
			})
		}
	}
	return all
}

// refreshOf is zero for a file, which is watched instead.
func refreshOf(source string, configured time.Duration) time.Duration {
	if !blocklist.IsURL(source) {
		return 0
	}
	return cmp.Or(configured, blocklist.DefaultRefresh)
}

func (s *state) lacksDownload() bool {
	for _, source := range s.lists {
		if source.List() == nil {
			return true
		}
	}
	return false
}
