package upstreamtls

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"fmt"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const maxRootsSize = 4 << 20

// Roots are the authorities that may vouch for a server. The zero Roots are the system's.
type Roots struct {
	pool        *x509.CertPool
	fingerprint string
}

// Fingerprint changes when the certificates do. It is empty for the system's.
func (r Roots) Fingerprint() string { return r.fingerprint }

// Pool returns the certificates, or nil for the system's.
func (r Roots) Pool() *x509.CertPool { return r.pool }

// ReadRoots reads a file of PEM certificates. The empty path means the system's; an empty file never does.
func ReadRoots(path string) (Roots, error) {
	if path == "" {
		return Roots{}, nil
	}
	text, err := textfile.Read(path, maxRootsSize)
	if err != nil {
		return Roots{}, err
	}
	pool, digest, count := x509.NewCertPool(), sha256.New(), 0
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		count++
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return Roots{}, fmt.Errorf("%s: certificate %d: %w", path, count, err)
		}
		pool.AddCert(cert)
		digest.Write(cert.Raw)
	}
	const begin = "-----BEGIN CERTIFICATE-----"
	if count < bytes.Count(text, []byte(begin)) { // pem skips what it cannot read
		return Roots{}, fmt.Errorf("%s holds a certificate that is damaged or cut short", path)
	}
	if count == 0 {
		return Roots{}, fmt.Errorf("%s holds no certificate; it needs PEM text that starts with %s", path, begin)
	}
	return Roots{pool, hex.EncodeToString(digest.Sum(nil))}, nil
}
