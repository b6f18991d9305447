package daemon

import (
	"crypto/tls"
	"net/netip"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/serve/server"
)

func (d *Daemon) encrypted(c config.Service) server.Encrypted {
	return server.Encrypted{
		TLS: c.TLSListen, HTTPS: c.HTTPSListen, QUIC: c.QUICListen,
		Certificate: func() *tls.Certificate { return d.state.Load().certificate.Current() },
	}
}

// EncryptedAddrs returns the addresses that Listen bound for TLS, HTTPS or QUIC.
func (d *Daemon) EncryptedAddrs(t server.Transport) []netip.AddrPort {
	return d.server.EncryptedAddrs(t)
}

func (d *Daemon) logEncrypted() {
	for _, t := range []server.Transport{server.TLS, server.HTTPS, server.QUIC} {
		if addrs := d.EncryptedAddrs(t); len(addrs) > 0 {
			d.env.Log.Info("encrypted listener", zap.Stringers(t.String(), addrs))
		}
	}
}
