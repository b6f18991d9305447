package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/operate/admin"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/policy/blocklist"
	"github.com/resolverd/resolverd/internal/policy/rpz"
	"github.com/resolverd/resolverd/internal/serve/respond"
)

// policyZones are the [[rpz]] entries of a state.
type policyZones struct {
	zones   []rpz.Zone
	origins map[wire.Name]*rpz.Origin // which outlive reloads, with their counts
	sources map[wire.Name]rpz.Source
}

// openRPZs reads every file, since one may include others that have changed. Downloads and transfers carry on.
func (d *Daemon) openRPZs(s, running *state) (err error) {
	z := policyZones{origins: make(map[wire.Name]*rpz.Origin), sources: make(map[wire.Name]rpz.Source)}
	for _, entry := range s.config.RPZs {
		origin := running.rpz.origins[entry.Name]
		if origin == nil {
			origin = rpz.NewOrigin(entry.Name, d.env.Log)
		}
		source, openErr := d.openRPZ(s, running, entry, origin)
		z.origins[entry.Name], z.sources[entry.Name] = origin, source
		z.zones = append(z.zones, rpz.Zone{Source: source, Clients: entry.Clients, LogOnly: entry.LogOnly})
		err = errors.Join(err, citing(entry.Position, openErr))
	}
	s.rpz = z
	return err
}

func (d *Daemon) openRPZ(s, running *state, entry config.RPZ, origin *rpz.Origin) (rpz.Source, error) {
	if entry.Source == "" {
		c, err := d.transferConfig(s.config, "rpz", entry.Name, entry.Transfer)
		if err != nil {
			return nil, err
		}
		return follow(s, running, c, origin.Build), nil
	}
	if !blocklist.IsURL(entry.Source) {
		return origin.OpenFile(entry.Source, int64(entry.MaxSize))
	}
	c := d.listConfig(s.config, config.List{Source: entry.Source, Refresh: entry.Refresh, MaxSize: entry.MaxSize})
	earlier, ok := running.rpz.sources[entry.Name].(*rpz.Download)
	switch {
	case ok && earlier.Config() == c:
		earlier.Refresh() // a reload is how an operator asks for a check
		return earlier, nil
	case ok && earlier.Config().Location == c.Location:
		return origin.OpenURL(c, earlier), nil
	}
	return origin.OpenURL(c, nil), nil
}

// behind applies the zones to what a policy leaves to the DNS.
func (z policyZones) behind(first *policy.Policy) respond.Policy {
	if len(z.zones) == 0 {
		return first
	}
	return rpz.New(first, z.zones)
}

// reporting has the matches in a resolver's answers counted and logged.
func (z policyZones) reporting(r engine.Resolver) engine.Resolver {
	if len(z.zones) == 0 {
		return r
	}
	return rpz.Reporter{Resolver: r}
}

// unreported undoes reporting, for a request that no client has made.
func unreported(r engine.Resolver) engine.Resolver {
	if reporter, ok := r.(rpz.Reporter); ok {
		return reporter.Resolver
	}
	return r
}

// lacksRules reports whether a zone has yet to arrive, or has expired.
func (z policyZones) lacksRules() bool {
	return slices.ContainsFunc(z.zones, func(zone rpz.Zone) bool { return zone.Source.Current() == nil })
}

// runners leaves out the transfers, which run with all others.
func (z policyZones) runners() []runner {
	var all []runner
	for _, zone := range z.zones {
		switch source := zone.Source.(type) {
		case *rpz.File:
			all = append(all, source)
		case *rpz.Download:
			all = append(all, source)
		}
	}
	return all
}

// refreshRPZs follows the files and URLs of the policy zones.
func (d *Daemon) refreshRPZs(ctx context.Context) {
	d.keepRunning(ctx, func(s *state) []runner { return s.rpz.runners() }, nil)
}

func (d *Daemon) rpzStatus() []stats.PolicyZone {
	var all []stats.PolicyZone
	z := d.state.Load().rpz
	for name, origin := range z.origins {
		all = append(all, stats.PolicyZone{Name: name.String(), Rules: z.sources[name].Current().Len(), Matches: origin.Counts()})
	}
	return all
}

// explainRPZ corrects an explanation that knows only lists and choices.
func explainRPZ(why *admin.Why, a *engine.Answer) {
	name := strings.TrimSuffix(why.Name, ".")
	if m := a.Match; m.Matched() {
		rule := m.Rules.Describe(m.Rule)
		if m.Name.String() != why.Name {
			rule += ", through its alias " + strings.TrimSuffix(m.Name.String(), ".")
		}
		switch {
		case a.Withheld == engine.TCPOnly:
			why.Text = fmt.Sprintf("%s is answered only over TCP, by %s.", name, rule)
		case rpz.LetsThrough(m):
			why.Text += fmt.Sprintf(" Policy zones let it through, by %s.", rule)
		default:
			why.Blocked, why.Choice, why.At = true, false, m.Name.String()
			why.List, why.Rule = rpz.Names(m)
			done := "blocked"
			if slices.ContainsFunc(a.Answer, func(set wire.RRset) bool { return set.Name == m.Name }) {
				done = "rewritten"
			}
			why.Text = fmt.Sprintf("%s is %s by %s. Neither a choice nor a pause lifts that.", name, done, rule)
		}
	}
	if m := a.Logged; m.Matched() {
		why.Text += fmt.Sprintf(" It matches %s, which only logs.", m.Rules.Describe(m.Rule))
	}
}
