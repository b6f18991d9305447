package config

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// LocalRoot is the part of [upstream] that keeps a copy of the root zone (RFC 8806).
type LocalRoot struct {
	On        bool
	Position  Position
	Primaries []netip.AddrPort // empty for those that go with the hints
}

func (r *LocalRoot) keys() []key {
	return []key{
		setting("local_root", NewEngine, &r.On, boolean).byDefault("false").located(&r.Position),
		list("root_primaries", NewEngine, &r.Primaries, quoted(parseRootPrimary)).defaultMeans("those of RFC 8806, or the root_hints").
			then(func(*value) error { return checkDistinct(r.Primaries) }),
	}
}

func parseRootPrimary(text string) (netip.AddrPort, error) {
	return parsePlainServer(text, `the root zone comes by zone transfer; write "IP" or "IP:port"`)
}

func (c *Config) checkLocalRoot(d *decoder) {
	if root := c.Upstream.LocalRoot; root.On && !c.DNSSEC.Validate {
		d.failf(root.Position, "local_root needs DNSSEC validation (RFC 8806 §2); remove dnssec.validate = false, or local_root")
	}
}

// RootWarnings returns the settings about the root zone that are valid, but unlikely to do what was meant.
func (c *Config) RootWarnings() []error {
	var warnings []error
	for _, z := range c.Zones {
		if z.Name == wire.Root {
			warnings = append(warnings, z.Position.Errorf(`a [[zone]] named "." answers for every name, so nothing below its delegations is resolved; `+
				"to resolve from a copy of the root zone, remove it and set local_root = true under [upstream]"))
		}
	}
	switch root := c.Upstream.LocalRoot; {
	case root.On && slices.Contains(c.RoutedZones(), wire.Root) && len(c.Recursed) == 0:
		warnings = append(warnings, root.Position.Errorf(`local_root does nothing for the names that go to the [[forward]] or [[stub]] for "."; remove one of the two`))
	case !root.On && len(root.Primaries) > 0:
		warnings = append(warnings, errors.New("upstream.root_primaries has no effect without local_root = true"))
	}
	return warnings
}
