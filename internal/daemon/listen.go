package daemon

import (
	"crypto/tls"
	"fmt"
	"net/netip"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// Listen binds the configured addresses, and returns those of plain DNS that are up.
func (d *Daemon) Listen() ([]netip.AddrPort, error) {
	c := d.state.Load().config
	adminSocket, err := d.env.Passed.TakeTCP(c.Admin.Listen)
	if err != nil {
		return nil, fmt.Errorf("admin.listen: %w", err)
	}
	d.server, err = server.Listen(d.serverConfig(c), d.handler)
	if err != nil {
		return nil, err
	}
	if err := d.listenAdmin(c.Admin, adminSocket); err != nil {
		_ = d.server.Close() // the first failure is the one to report
		return nil, err
	}
	d.logListeners(c.Server)
	return d.server.Addrs(), nil
}

func (d *Daemon) serverConfig(c config.Config) server.Config {
	s := c.Server
	if s.DefaultListen && !d.env.Passed.Empty() {
		s.Listen = nil
	}
	return server.Config{
		Listen: s.Listen,
		HTTP:   s.HTTPListen,
		Encrypted: server.Encrypted{
			TLS: s.TLSListen, HTTPS: s.HTTPSListen, QUIC: s.QUICListen,
			NoHTTP3: !s.HTTP3, HTTP3Port: s.AdvertisedHTTPSPort,
			Certificate: func() *tls.Certificate { return d.state.Load().certificate.Current() },
		},
		Passed:         d.env.Passed,
		OptionalIPv6:   s.DefaultListen,
		IdleTimeout:    s.TCPIdleTimeout,
		MaxConnections: c.Limits.TCPConnections,
		MaxPerHost:     c.Limits.ClientConnections,
		Exempt:         func(client netip.Addr) bool { return d.state.Load().settings.Exempt.Contains(client) },
		Log:            d.env.Log,
		ProxyFrom:      s.ProxyFrom,
		ForwardedFrom:  s.ForwardedFrom,
	}
}

// EncryptedAddrs returns the addresses that Listen bound for TLS, HTTPS or QUIC.
func (d *Daemon) EncryptedAddrs(t server.Transport) []netip.AddrPort {
	return d.server.EncryptedAddrs(t)
}

func (d *Daemon) logListeners(c config.Service) {
	for _, t := range []server.Transport{server.TLS, server.HTTPS, server.QUIC} {
		if addrs := d.EncryptedAddrs(t); len(addrs) > 0 {
			d.env.Log.Info("encrypted listener", zap.Stringers(t.String(), addrs))
		}
	}
	if addrs := d.server.HTTPAddrs(); len(addrs) > 0 {
		d.env.Log.Info("DoH listener without TLS", zap.Stringers("http", addrs))
	}
	if len(c.HTTPListen) > 0 && len(c.ForwardedFrom)+len(c.ProxyFrom) == 0 {
		d.env.Log.Warn("everyone behind a proxy to server.http_listen counts as that proxy, and has its access; list it in server.forwarded_from")
	}
}

// listenerUsage is zero for a daemon that does not listen.
func (d *Daemon) listenerUsage() server.Usage {
	if d.server == nil {
		return server.Usage{}
	}
	return d.server.Usage()
}
