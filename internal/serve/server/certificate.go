package server

import (
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const maxPEMSize = 1 << 20

// A Certificate is the last good chain and key that a pair of PEM files held.
type Certificate struct {
	certFile, keyFile string
	current           atomic.Pointer[tls.Certificate]
	seen              [sha256.Size]byte // of the last reading, good or bad
}

// LoadCertificate reads a chain and its key.
func LoadCertificate(certFile, keyFile string) (*Certificate, error) {
	c := &Certificate{certFile: certFile, keyFile: keyFile}
	if _, err := c.Refresh(); err != nil {
		return nil, err
	}
	return c, nil
}

// Current returns the certificate to present. It is safe to call during Refresh.
func (c *Certificate) Current() *tls.Certificate { return c.current.Load() }

// Refresh reads the files again, and reports each change once: as a renewal, or as an error that
// leaves the certificate as it was. It goes by content, as a renewal may only move a symbolic link.
func (c *Certificate) Refresh() (renewed bool, err error) {
	chain, chainErr := textfile.Read(c.certFile, maxPEMSize)
	key, keyErr := textfile.Read(c.keyFile, maxPEMSize)
	err = errors.Join(chainErr, keyErr)
	seen := sha256.Sum256(fmt.Append(nil, sha256.Sum256(chain), sha256.Sum256(key), err))
	if seen == c.seen {
		return false, nil
	}
	c.seen = seen
	if err != nil {
		return false, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return false, fmt.Errorf("%s and %s are not a certificate and its unencrypted key in PEM: %w", c.certFile, c.keyFile, err)
	}
	c.current.Store(&pair)
	return true, nil
}
