package daemon

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/policy"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// designated returns the listeners that clients may discover, and the name to verify.
// A renewal does not change the name until the next reload.
func (d *Daemon) designated(c config.Service, certificate *server.Certificate) policy.Designated {
	listeners := policy.Designated{
		Name:  c.Name,
		HTTPS: advertised(c.HTTPSListen, c.AdvertisedHTTPSPort),
		TLS:   advertised(c.TLSListen, c.AdvertisedTLSPort),
		QUIC:  advertised(c.QUICListen, c.AdvertisedQUICPort),
		HTTP3: c.HTTP3 && len(c.HTTPSListen) > 0, // what a proxy speaks is not known
	}
	if c.Name != "" || !designates(c) {
		return listeners
	}
	if certificate == nil {
		if !c.Encrypted() { // or else the certificate has failed, which is reported
			d.env.Log.Warn("clients cannot discover the advertised ports, as there is no name for them to verify; set server.name")
		}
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

func designates(c config.Service) bool {
	return c.Encrypted() || c.AdvertisedHTTPSPort != 0 || c.AdvertisedTLSPort != 0 || c.AdvertisedQUICPort != 0
}

// advertised returns where clients find a transport. A listener on another port than the
// advertised one is behind a proxy or NAT, so its address is no hint: the wildcard stands for it.
func advertised(listeners []netip.AddrPort, port uint16) []netip.AddrPort {
	if port == 0 {
		return listeners
	}
	direct := slices.DeleteFunc(slices.Clone(listeners), func(l netip.AddrPort) bool { return l.Port() != port })
	return append(direct, netip.AddrPortFrom(netip.IPv4Unspecified(), port))
}

// withDiscovery has the answers that designate the server say where it is.
func withDiscovery(r engine.Resolver, c config.Service) engine.Resolver {
	if !designates(c) {
		return r
	}
	return policy.WithDesignatedAddresses(r)
}
