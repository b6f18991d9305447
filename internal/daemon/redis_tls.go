package daemon

import (
	"crypto/tls"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/upstreamtls"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/internal/sys/textfile"
)

// redisTLS is the last good content of the files for TLS to Redis.
type redisTLS struct {
	log         *zap.Logger
	caFile      string
	certificate *server.Certificate // nil if there is none

	mu        sync.Mutex
	roots     upstreamtls.Roots
	caProblem string    // the last that was logged
	read      time.Time // when the files last were
}

func readRedisTLS(c config.SharedTLS, log *zap.Logger) (*redisTLS, error) {
	roots, err := upstreamtls.ReadRoots(c.CAFile)
	if err != nil {
		return nil, citing(c.CAPosition, fmt.Errorf("cache.shared_ca_file: %w", err))
	}
	r := &redisTLS{log: log, caFile: c.CAFile, roots: roots}
	if c.CertFile == "" {
		return r, nil
	}
	r.certificate, err = server.LoadCertificate(c.CertFile, c.KeyFile)
	if err != nil {
		return nil, citing(c.CertPosition, fmt.Errorf("cache.shared_tls_cert and shared_tls_key: %w", err))
	}
	return r, nil
}

// current returns the settings for a new connection. It reads the files again, unless it has just done so.
func (r *redisTLS) current() *tls.Config {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.read) >= textfile.PollInterval {
		r.read = time.Now()
		r.refreshRoots()
		r.refreshCertificate()
	}
	settings := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: r.roots.Pool()}
	if r.certificate != nil {
		// Shown even if Redis names other authorities, so that its refusal gives the true reason.
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return r.certificate.Current(), nil }
	}
	return settings
}

func (r *redisTLS) refreshRoots() {
	roots, err := upstreamtls.ReadRoots(r.caFile)
	if err == nil {
		r.roots, r.caProblem = roots, ""
		return
	}
	if err.Error() != r.caProblem {
		r.caProblem = err.Error()
		r.log.Warn("cache.shared_ca_file cannot be used; keeping the authorities that it held before", zap.Error(err))
	}
}

func (r *redisTLS) refreshCertificate() {
	if r.certificate == nil {
		return
	}
	renewed, err := r.certificate.Refresh()
	if err != nil {
		r.log.Warn("the client certificate for the shared cache cannot be used; keeping the one from before", zap.Error(err))
	}
	if renewed {
		r.log.Info("the client certificate for the shared cache was renewed")
	}
}
