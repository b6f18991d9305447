package daemon

import (
	"strings"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// designated returns the listeners that clients may discover, and the name to verify.
// A renewal does not change the name until the next reload.
func (d *Daemon) designated(c config.Service, certificate *server.Certificate) policy.Designated {
	listeners := policy.Designated{Name: c.Name, HTTPS: c.HTTPSListen, TLS: c.TLSListen, QUIC: c.QUICListen}
	if c.Name != "" || !c.Encrypted() || certificate == nil {
		return listeners
	}
	for _, text := range certificate.Current().Leaf.DNSNames {
		if name, err := wire.ParseName(text); err == nil && !strings.Contains(text, "*") {
			listeners.Name = name
			return listeners
		}
	}
	d.env.Log.Warn("clients cannot discover the encrypted listeners, as the certificate names no single host; set server.name")
	return listeners
}
