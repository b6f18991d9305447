package server

import (
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"net"
	"os"

	"github.com/quic-go/quic-go"
)

// resetKey returns a key that a restarted server finds again, with which it tells the clients of the
// old one that their connections are gone (RFC 9000 §10.3). No two sockets may share it, on this host
// or another with the same certificate, or one could be made to end the other's connections (§21.11).
func (s *Server) resetKey(socket net.Addr) (*quic.StatelessResetKey, error) {
	secret, err := x509.MarshalPKCS8PrivateKey(s.encrypted.Certificate().PrivateKey)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()                     // with neither, the address still tells the sockets of one host apart
	machine, _ := os.ReadFile("/etc/machine-id") // which only Linux has
	var key quic.StatelessResetKey
	derived, err := hkdf.Key(sha256.New, secret, nil, fmt.Sprintf("resolverd stateless reset %q %q %s", host, machine, socket), len(key))
	copy(key[:], derived)
	return &key, err
}
