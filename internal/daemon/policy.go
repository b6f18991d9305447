package daemon

import (
	"errors"
	"maps"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/policy/zone"
)

// localFiles are what the policy takes from the files that the configuration names, but for lists.
type localFiles struct {
	zones      []*zone.Zone
	hosts      hostsFiles
	designated policy.Designated

	secondaries []*secondary // like zones, one for each [[zone]]; nil for a file
}

// buildPolicy reads the zones, hosts files and lists, and reports every one that is at fault.
func (d *Daemon) buildPolicy(s, running *state) (*policy.Policy, error) {
	var zonesErr, hostsErr error
	s.local.designated = d.designated(s.config.Server, s.certificate)
	zonesErr = d.loadZones(s, running)
	s.local.hosts, hostsErr = d.loadHosts(s.config.Local)
	lists, listsErr := d.openLists(s, running)
	if err := errors.Join(zonesErr, hostsErr, listsErr, d.openRPZs(s, running)); err != nil {
		return nil, err
	}
	return d.newPolicy(s, lists)
}

// withPolicy returns a copy of the running state with other lists, records or local files. It reads only lists that are new.
func (d *Daemon) withPolicy(running *state, c config.Config, local localFiles) (*state, error) {
	next, settings := *running, *running.settings
	next.config, next.local, next.settings = c, local, &settings
	next.lists = maps.Clone(running.lists)
	lists, err := d.openLists(&next, running)
	if err != nil {
		return nil, err
	}
	if !maps.Equal(next.lists, running.lists) {
		next.replaced = make(chan struct{})
	}
	next.policy, err = d.newPolicy(&next, lists)
	settings.Policy = d.clientPolicy(&next)
	return &next, err
}

func (d *Daemon) newPolicy(s *state, lists []policy.List) (*policy.Policy, error) {
	c := s.config
	layers, err := loadRecords(c.Records)
	if err != nil {
		return nil, err
	}
	s.devices = d.deviceSources(c, s.local.hosts.table)
	p := policy.Config{
		Records:    layers,
		Allow:      c.Server.Allow,
		Hosts:      s.local.hosts.table,
		Zones:      s.local.zones,
		SpecialUse: c.Local.SpecialUse,
		Forwarded:  c.RoutedZones(),
		Lists:      lists,
		Rebinding:  policy.Rebinding(c.Rebinding),
		Designated: s.local.designated,
		Choices:    d.choices,
	}
	p = withViews(p, c)
	s.localPolicy = localPolicy(p)
	return policy.New(p)
}
