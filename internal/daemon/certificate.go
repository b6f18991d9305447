package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/operate/stats"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// certificatePoll is how often the certificate's files are read for a change.
const certificatePoll = 2 * time.Second

// loadCertificate returns nil if there is no certificate and no need for one.
func (d *Daemon) loadCertificate(c config.Service, running *state) (*server.Certificate, error) {
	switch {
	case c.TLSCert == "" && c.Encrypted():
		return running.certificate, nil // for listeners that have left the file, and stay until a restart
	case c.TLSCert == "":
		return nil, nil
	}
	certificate, err := server.LoadCertificate(c.TLSCert, c.TLSKey)
	if err == nil {
		d.checkValidity(certificate)
	}
	return certificate, citing(c.CertPosition(), err)
}

// checkValidity only warns, since it may be this host's clock that is wrong.
func (d *Daemon) checkValidity(c *server.Certificate) {
	if leaf, now := c.Current().Leaf, d.env.Now(); now.Before(leaf.NotBefore) || now.After(leaf.NotAfter) {
		d.env.Log.Warn("the certificate is outside its validity period, so clients will refuse it",
			zap.Time("from", leaf.NotBefore), zap.Time("until", leaf.NotAfter))
	}
}

func (d *Daemon) refreshCertificate(ctx context.Context) {
	every(ctx, certificatePoll, func() {
		if c := d.state.Load().certificate; c != nil {
			d.renew(c)
		}
	})
}

func (d *Daemon) renew(c *server.Certificate) {
	renewed, err := c.Refresh()
	if renewed || err != nil {
		d.stats.Reloaded(stats.Certificate, err)
	}
	if err != nil {
		d.env.Log.Warn("the certificate's files changed but cannot be used; the old one stays", zap.Error(err))
	} else if renewed {
		d.env.Log.Info("loaded a new certificate", zap.Time("until", c.Current().Leaf.NotAfter))
		d.checkValidity(c)
	}
}

// certificateExpiry is zero without a certificate.
func (d *Daemon) certificateExpiry() time.Time {
	if c := d.state.Load().certificate; c != nil {
		return c.Current().Leaf.NotAfter
	}
	return time.Time{}
}
