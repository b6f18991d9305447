package config

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// Service is the [server] table: where and whom the daemon serves.
type Service struct {
	Listen []netip.AddrPort
	// DefaultListen is true if nobody chose Listen, so that a host without IPv6 is no error.
	DefaultListen  bool
	Allow          []netip.Prefix
	Deny           []netip.Prefix
	AllowLAN       bool   // whether the networks of this host's interfaces are served too
	ID             string // empty for none
	MaxUDPSize     int
	TCPIdleTimeout time.Duration
	Fleet

	// The advertised ports are those that clients use, where a proxy or NAT is in between. Zero is the listener's own.
	AdvertisedTLSPort, AdvertisedHTTPSPort, AdvertisedQUICPort uint16

	TLSListen, HTTPSListen, QUICListen []netip.AddrPort
	HTTPListen                         []netip.AddrPort // DoH without TLS, behind a proxy
	HTTP3                              bool
	Name                               wire.Name // for discovery; empty means that of the certificate
	TLSCert, TLSKey                    string
	at                                 encryptedPositions
}

// SetListen replaces the addresses to listen on, unless it is given none.
func (s *Service) SetListen(addrs []netip.AddrPort) {
	if len(addrs) > 0 {
		s.Listen, s.DefaultListen = addrs, false
	}
}

func (s *Service) keys() []key {
	return []key{
		addresses("listen", Restart, &s.Listen, ParseListen).
			byDefault(`["127.0.0.1:5335", "[::1]:5335"]`).defaultMeans("port 5335 of loopback").
			nonEmpty("add an address, or remove the key for the default").
			then(func(*value) error {
				s.DefaultListen = false
				return nil
			}),
		list("allow", Live, &s.Allow, quoted(parsePrefix)).
			byDefault(`["127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "169.254.0.0/16",
				"::1/128", "fc00::/7", "fe80::/10"]`).defaultMeans("loopback and private ranges").
			inPublic(`["0.0.0.0/0", "::/0"]`).publicMeans("everyone").
			nonEmpty("add the ranges of your clients, or remove the key for the default"),
		setting("allow_lan", Live, &s.AllowLAN, boolean).byDefault("false"),
		list("deny", Live, &s.Deny, quoted(parsePrefix)),
		setting("name", Live, &s.Name, quoted(parseOwnName)).defaultMeans("from the certificate, as of the start or the last reload"),
		setting("id", Live, &s.ID, quoted(parseID)),
		setting("max_udp_size", Live, &s.MaxUDPSize, integer(wire.MinUDPSize, 4096)).byDefault("1232"),
		setting("tcp_idle_timeout", Restart, &s.TCPIdleTimeout, duration(time.Hour)).byDefault(`"10s"`).then(func(*value) error {
			if s.TCPIdleTimeout == 0 {
				return errors.New(`zero would close every connection at once; use a time like "10s"`)
			}
			return nil
		}),
	}
}

// maxID keeps a reply with NSID within 512 octets.
const maxID = 64

func parseID(text string) (string, error) {
	if len(text) > maxID || printable(text) != text {
		return "", fmt.Errorf(`%.80q cannot be shown to clients; use up to %d bytes of printable text, like "node-7"`, text, maxID)
	}
	return text, nil
}

func parseOwnName(text string) (wire.Name, error) {
	name, err := parseZoneName(text)
	if err != nil || name == wire.Root || name.Within(wire.MustName("resolver.arpa")) { // RFC 9462 §4
		return "", fmt.Errorf(`%q is not the name of a host; give one that the certificate covers, like "dns.example.com"`, text)
	}
	return name, nil
}

func checkDistinct[T comparable](items []T) error {
	seen := make(map[T]bool, len(items))
	for _, item := range items {
		if seen[item] {
			return fmt.Errorf("%v is listed twice; keep one", item)
		}
		seen[item] = true
	}
	return nil
}
