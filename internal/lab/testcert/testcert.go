// Package testcert makes certificates for tests.
package testcert

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Name is the host name in every leaf. 127.0.0.1 and ::1 are there too.
const Name = "dns.example"

// A Set is a leaf, its key and an authority that has signed nothing else.
type Set struct {
	CAFile, CertFile, KeyFile string // in PEM

	Roots       *x509.CertPool
	Certificate tls.Certificate
}

// New writes a Set to a directory that lasts as long as the test.
func New(t testing.TB) Set {
	t.Helper()
	ca := issue(t, &x509.Certificate{
		Subject: pkix.Name{CommonName: "Test CA"}, KeyUsage: x509.KeyUsageCertSign,
		IsCA: true, BasicConstraintsValid: true,
	}, nil)
	leaf := issue(t, &x509.Certificate{
		Subject: pkix.Name{CommonName: Name}, KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames:    []string{Name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}, &ca)
	key, err := x509.MarshalPKCS8PrivateKey(leaf.PrivateKey)
	must(t, err)

	dir := t.TempDir()
	write := func(name, label string, der []byte) string {
		path := filepath.Join(dir, name)
		must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}), 0o600))
		return path
	}
	s := Set{
		CAFile:   write("ca.pem", "CERTIFICATE", ca.Leaf.Raw),
		CertFile: write("cert.pem", "CERTIFICATE", leaf.Leaf.Raw),
		KeyFile:  write("key.pem", "PRIVATE KEY", key),
		Roots:    x509.NewCertPool(), Certificate: leaf,
	}
	s.Roots.AddCert(ca.Leaf)
	return s
}

// Client returns the settings of a client that trusts only this Set.
func (s Set) Client(protocols ...string) *tls.Config {
	return &tls.Config{RootCAs: s.Roots, ServerName: Name, NextProtos: protocols}
}

// Server returns the settings of a server that presents the leaf.
func (s Set) Server(protocols ...string) *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{s.Certificate}, NextProtos: protocols}
}

// issue gives a template a new key. With no issuer it signs itself.
func issue(t testing.TB, template *x509.Certificate, issuer *tls.Certificate) tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(0, 3, 0)
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	must(t, err)
	leaf, err := x509.ParseCertificate(der)
	must(t, err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
