package daemon

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"runtime/debug"
	"slices"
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
	add := func(kind stats.ListKind, entry config.List, action policy.Action) {
		source, openErr := s.open(d.listConfig(s.config, entry), listLabel(kind, entry), running)
		lists = append(lists, policy.List{Name: entry.Name, Source: source, Clients: entry.Clients, Action: action})
		err = errors.Join(err, citing(entry.Position, openErr))
	}
	for _, entry := range s.config.Blocklists {
		add(stats.Blocklist, entry.List, actions[entry.Action])
	}
	for _, entry := range s.config.Allowlists {
		add(stats.Allowlist, entry, policy.Allow)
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

func listLabel(kind stats.ListKind, entry config.List) blocklist.Label {
	return blocklist.Label{Kind: string(kind), Name: entry.Name}
}

// relabelLists has the log call the lists as s does. A source that entries share goes by the first of them.
func (d *Daemon) relabelLists(s *state) {
	for _, entry := range slices.Backward(s.config.Allowlists) {
		s.lists[d.listConfig(s.config, entry)].Relabel(listLabel(stats.Allowlist, entry))
	}
	for _, entry := range slices.Backward(s.config.Blocklists) {
		s.lists[d.listConfig(s.config, entry.List)].Relabel(listLabel(stats.Blocklist, entry.List))
	}
}

// open reads a list. A download carries on from the running state, and so does a file that has not changed.
func (s *state) open(c blocklist.Config, label blocklist.Label, running *state) (*blocklist.Source, error) {
	source := s.lists[c]
	if earlier := running.lists[c]; source == nil && earlier != nil && !earlier.Outdated() {
		source = earlier
		source.LogWarnings()
	}
	if source == nil {
		labelled := c // the label is no part of the key, so entries that differ only in name share a source
		labelled.Label = label
		var err error
		source, err = blocklist.Open(labelled)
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

// refreshLists keeps the lists up to date. The text of a list is far larger than the list, so its memory is given back.
func (d *Daemon) refreshLists(ctx context.Context) {
	d.keepRunning(ctx, (*state).listRunners, debug.FreeOSMemory)
}

func (s *state) listRunners() (all []runner) {
	for _, source := range s.lists {
		all = append(all, source)
	}
	return all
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
