package config

import (
	"math"
	"net/netip"
	"slices"
)

const (
	tlsListenPort   = 853 // for QUIC too (RFC 9250 §4.1.1)
	httpsListenPort = 443
	httpListenPort  = 80
)

// encryptedPositions are where the settings of the encrypted listeners are written.
type encryptedPositions struct{ tls, https, http, quic, cert, key Position }

func (s *Service) encryptedKeys() []key {
	port := integer[uint16](1, math.MaxUint16)
	return []key{
		addresses("tls_listen", Restart, &s.TLSListen, withPort(tlsListenPort)).located(&s.at.tls),
		addresses("https_listen", Restart, &s.HTTPSListen, withPort(httpsListenPort)).located(&s.at.https),
		addresses("quic_listen", Restart, &s.QUICListen, withPort(tlsListenPort)).located(&s.at.quic),
		addresses("http_listen", Restart, &s.HTTPListen, withPort(httpListenPort)).located(&s.at.http),
		setting("http3", Restart, &s.HTTP3, boolean).byDefault("true"),
		setting("advertised_tls_port", Live, &s.AdvertisedTLSPort, port).defaultMeans("the listener's"),
		setting("advertised_https_port", Restart, &s.AdvertisedHTTPSPort, port).defaultMeans("the listener's"),
		setting("advertised_quic_port", Live, &s.AdvertisedQUICPort, port).defaultMeans("the listener's"),
		setting("tls_cert", Live, &s.TLSCert, filePath).located(&s.at.cert),
		setting("tls_key", Live, &s.TLSKey, filePath).located(&s.at.key),
	}
}

// withPort returns ParseListen with another port for an address that is written without one.
func withPort(port uint16) func(string) ([]netip.AddrPort, error) {
	return func(text string) ([]netip.AddrPort, error) {
		addrs, err := ParseListen(text)
		if _, portless := netip.ParseAddrPort(text); portless != nil && len(addrs) == 1 {
			addrs[0] = netip.AddrPortFrom(addrs[0].Addr(), port)
		}
		return addrs, err
	}
}

// Encrypted reports whether any listener needs the certificate.
func (s Service) Encrypted() bool { return len(s.TLSListen)+len(s.HTTPSListen)+len(s.QUICListen) > 0 }

// CertPosition returns where tls_cert is written.
func (s Service) CertPosition() Position { return s.at.cert }

func (s Service) checkEncrypted(d *decoder) {
	switch {
	case s.TLSCert != "" && s.TLSKey == "":
		d.failf(s.at.cert, `tls_cert: its key is not named; add tls_key = "privkey.pem" to [server]`)
	case s.TLSCert == "" && s.TLSKey != "":
		d.failf(s.at.key, `tls_key: its certificate is not named; add tls_cert = "fullchain.pem" to [server]`)
	}
	// taken has the addresses that need a socket of the same kind.
	checkFree := func(name string, at Position, addrs []netip.AddrPort, taken ...[]netip.AddrPort) {
		for _, addr := range slices.Concat(taken...) {
			if addr.Port() != 0 && slices.Contains(addrs, addr) {
				d.failf(at, "%s: another transport listens on %s; only TLS and QUIC can share a port", name, addr)
			}
		}
	}
	check := func(name string, at Position, addrs []netip.AddrPort, taken ...[]netip.AddrPort) {
		if len(addrs) > 0 && s.TLSCert == "" && s.TLSKey == "" {
			d.failf(at, `%s: it needs a certificate; add tls_cert = "fullchain.pem" and tls_key = "privkey.pem" to [server]`, name)
		}
		checkFree(name, at, addrs, taken...)
	}
	check("tls_listen", s.at.tls, s.TLSListen, s.Listen)
	check("quic_listen", s.at.quic, s.QUICListen, s.Listen)
	check("https_listen", s.at.https, s.HTTPSListen, s.Listen, s.TLSListen, s.QUICListen)
	checkFree("http_listen", s.at.http, s.HTTPListen, s.Listen, s.TLSListen, s.HTTPSListen)
}
