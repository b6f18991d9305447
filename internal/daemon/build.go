package daemon

import (
	"errors"
	"fmt"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/operate/admin"
	"github.com/resolverd/resolverd/internal/operate/devices"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/policy/blocklist"
	"github.com/resolverd/resolverd/internal/policy/transfer"
	"github.com/resolverd/resolverd/internal/serve/ratelimit"
	"github.com/resolverd/resolverd/internal/serve/respond"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// A state is all that a reload replaces. It does not change once in use.
type state struct {
	written  config.Config // as its file has it
	config   config.Config // with the lists and names of the choices
	leftOut  []error       // why some of those are missing
	local    localFiles
	policy   *policy.Policy
	rpz      policyZones
	engine   *instance
	lists    map[blocklist.Config]*blocklist.Source
	feeds    transfer.Feeds
	settings *respond.Settings
	access   admin.Access
	devices  *devices.Sources
	replaced chan struct{} // closed when a reload has put another state in its place

	certificate *server.Certificate // nil if there is none

	localPolicy func() (*policy.Policy, error) // for the daemon's own lookups
}

// build makes a state, reusing what has not changed in the running one, which it
// leaves untouched. It reports every file that is at fault.
func (d *Daemon) build(c config.Config, running *state) (*state, error) {
	s := &state{written: c, lists: make(map[blocklist.Config]*blocklist.Source), replaced: make(chan struct{})}
	s.config, s.leftOut = withChoices(c, d.choices.Current())
	d.warnOfChoices(s.leftOut)
	d.warnOfAbsentSources(c.Upstream.Source)
	var certificateErr, engineErr, policyErr, accessErr error
	s.engine, engineErr = d.buildEngine(c, running)
	d.followRoot(s)
	s.certificate, certificateErr = d.loadCertificate(c.Server, running)
	s.policy, policyErr = d.buildPolicy(s, running)
	s.access, accessErr = d.adminAccess(c.Admin)
	replies, historyErr := d.recorders(c)
	if err := errors.Join(policyErr, certificateErr, engineErr, accessErr, historyErr); err != nil {
		return nil, err
	}
	s.settings = &respond.Settings{
		Resolver:      d.clientResolver(s),
		Policy:        d.clientPolicy(s),
		Preload:       s.engine.links.Preload,
		ID:            c.Server.ID,
		MaxUDPSize:    c.Server.MaxUDPSize,
		MaxTypes:      c.MQType.MaxTypes,
		MaxMergedSize: c.MQType.MaxResponseSize,
		Wait:          c.MQType.Wait,
		Rotate:        c.Cache.Rotate,

		MaxQueries:       c.Limits.Queries,
		MaxClientQueries: c.Limits.ClientQueries,
		Exempt:           c.Limits.Exempt,
		CookieSecret:     d.cookieSecret,
		RateLimit:        rateLimit(c.Limits, running),
		Observe:          d.observe,
		Replies:          replies,
		Tap:              d.tap(c),
	}
	if len(s.feeds) > 0 {
		s.settings.Notify = s.feeds
	}
	if secrets := c.Server.CookieSecrets; len(secrets) > 0 {
		s.settings.CookieSecret, s.settings.OtherSecrets = &secrets[0], secrets[1:]
	}
	return s, nil
}

// clientResolver returns the engine of s with all that goes around it for clients.
func (d *Daemon) clientResolver(s *state) engine.Resolver {
	return s.rpz.reporting(d.forClients(s.engine, s.config))
}

// clientPolicy returns the policy of s with its policy zones and the ranges of the LAN.
func (d *Daemon) clientPolicy(s *state) respond.Policy {
	return d.withLAN(s.rpz.behind(s.policy), s.config.Server)
}

// use puts a state in place of the running one. The caller holds d.reloading.
func (d *Daemon) use(next *state) {
	d.relabelLists(next)
	running := d.state.Swap(next)
	d.handler.Use(next.settings)
	if next.replaced != running.replaced {
		close(running.replaced)
	}
}

func rateLimit(c config.Limits, running *state) *ratelimit.Limiter {
	switch was := running.config.Limits; {
	case !c.RateLimit:
		return nil
	case was.RateLimit && was.Rate == c.Rate && was.RateBurst == c.RateBurst:
		return running.settings.RateLimit
	}
	return ratelimit.New(int64(c.Rate), int64(c.RateBurst))
}

// citing adds the line of the configuration that led to an error.
func citing(at config.Position, err error) error {
	if err == nil || at.Line == 0 {
		return err
	}
	return fmt.Errorf("%w (named at %s)", err, at)
}
