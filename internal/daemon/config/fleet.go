package config

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/resolverd/resolverd/internal/serve/cookie"
)

// Fleet is the part of the [server] table for a node behind a load balancer.
type Fleet struct {
	ProxyFrom     []netip.Prefix
	ForwardedFrom []netip.Prefix // whose X-Forwarded-For is believed
	// Of the CookieSecrets the first signs, and all verify.
	CookieSecrets []cookie.Secret
	DrainDelay    time.Duration
}

func (f *Fleet) fleetKeys() []key {
	return []key{
		list("proxy_from", Restart, &f.ProxyFrom, quoted(parsePrefix)),
		list("forwarded_from", Restart, &f.ForwardedFrom, quoted(parsePrefix)),
		list("cookie_secret", Live, &f.CookieSecrets, cookieSecret).defaultMeans("random").orOne(),
		setting("drain_delay", Live, &f.DrainDelay, duration(time.Minute)).byDefault(`"0s"`),
	}
}

// cookieSecret keeps the value out of its error, which is logged.
func cookieSecret(v *value) (secret cookie.Secret, err error) {
	octets, err := hex.DecodeString(v.text)
	if v.kind != unstable.String || err != nil || len(octets) != len(secret) {
		return secret, errors.New(`a secret is 32 hex digits in quotes; make one with "openssl rand -hex 16"`)
	}
	return cookie.Secret(octets), nil
}
