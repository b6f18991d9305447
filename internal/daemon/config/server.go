package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// Service is the [server] table: where and whom the daemon serves.
type Service struct {
	Listen []netip.AddrPort
	// DefaultListen is true if nobody chose Listen, so that a host without IPv6 is no error.
	DefaultListen  bool
	Allow          []netip.Prefix
	MaxUDPSize     int
	TCPIdleTimeout time.Duration
	Fleet

	TLSListen, HTTPSListen, QUICListen []netip.AddrPort
	Name                               wire.Name // for discovery; empty means that of the certificate
	TLSCert, TLSKey                    string
	at                                 encryptedPositions
}

func defaultService(profile Profile) Service {
	s := Service{
		Listen:         []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:5335"), netip.MustParseAddrPort("[::1]:5335")},
		DefaultListen:  true,
		MaxUDPSize:     wire.SafeUDPSize,
		TCPIdleTimeout: 10 * time.Second,
	}
	allow := []string{
		"127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "169.254.0.0/16",
		"::1/128", "fc00::/7", "fe80::/10",
	}
	if profile == Public {
		allow = []string{"0.0.0.0/0", "::/0"}
	}
	for _, prefix := range allow {
		s.Allow = append(s.Allow, netip.MustParsePrefix(prefix))
	}
	return s
}

// SetListen replaces the addresses to listen on, unless it is given none.
func (s *Service) SetListen(addrs []netip.AddrPort) {
	if len(addrs) > 0 {
		s.Listen, s.DefaultListen = addrs, false
	}
}

func (s *Service) keys() []key {
	var listen [][]netip.AddrPort
	return []key{
		list("listen", &listen, quoted(ParseListen)).
			nonEmpty("add an address, or remove the key for the default").
			then(func(*value) error {
				s.SetListen(slices.Concat(listen...))
				return checkDistinct(s.Listen)
			}),
		list("allow", &s.Allow, quoted(parsePrefix)).nonEmpty("add the ranges of your clients, or remove the key for the default"),
		setting("name", &s.Name, quoted(parseOwnName)),
		setting("max_udp_size", &s.MaxUDPSize, integer(wire.MinUDPSize, 4096)),
		setting("tcp_idle_timeout", &s.TCPIdleTimeout, duration(time.Hour)).then(func(*value) error {
			if s.TCPIdleTimeout == 0 {
				return errors.New(`zero would close every connection at once; use a time like "10s"`)
			}
			return nil
		}),
	}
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

// MQType is the [mqtype] table: the limits and uses of RFC 10029.
type MQType struct {
	MaxTypes        int
	MaxResponseSize int
	Wait            time.Duration
	Upstream        bool
	Companions      bool
}

func defaultMQType(profile Profile) MQType {
	m := MQType{MaxTypes: 16, MaxResponseSize: wire.MaxSize, Wait: 250 * time.Millisecond, Upstream: true, Companions: true}
	if profile == Public {
		m.MaxTypes = 4 // RFC 10029 §4
	}
	return m
}

func (m *MQType) keys() []key {
	return []key{
		setting("max_types", &m.MaxTypes, integer(1, 64)),
		setting("max_response_size", &m.MaxResponseSize, integer(wire.MinUDPSize, wire.MaxSize)),
		setting("wait", &m.Wait, duration(10*time.Second)),
		setting("upstream", &m.Upstream, boolean),
		setting("companions", &m.Companions, boolean),
	}
}
