package upstreamtls

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/resolverd/resolverd/internal/dns/present"
)

// A Protocol is an encrypted way to carry DNS. The zero Protocol is none.
type Protocol uint8

// The protocols.
const (
	TLS   Protocol = iota + 1 // RFC 7858
	HTTPS                     // RFC 8484, over HTTP/2
	HTTP3                     // RFC 8484, over HTTP/3
	QUIC                      // RFC 9250
)

var protocols = [...]struct {
	name, scheme, alpn string
	port               uint16
}{
	TLS:   {"TLS", "tls", "dot", 853},
	HTTPS: {"HTTPS", "https", "h2", 443},
	HTTP3: {"HTTP/3", "https", "h3", 443},
	QUIC:  {"QUIC", "quic", "doq", 853},
}

var schemes = map[string]Protocol{"tls": TLS, "https": HTTPS, "quic": QUIC}

// String names the protocol for people.
func (p Protocol) String() string { return protocols[p].name }

const defaultPath = "/dns-query"

// An Endpoint is where a server is, and who it must prove to be.
type Endpoint struct {
	Protocol Protocol
	Host     string // an address or a host name
	Port     uint16
	Path     string // of HTTP requests
	Name     string // what the certificate must hold, if not Host

	from netip.Addr // the local address of one connection, if that is chosen
}

// ParseEndpoint reads tls://HOST[:PORT][#NAME], the same with quic, or https://HOST[:PORT][/PATH][#NAME].
func ParseEndpoint(text string) (Endpoint, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	e := Endpoint{Protocol: schemes[strings.ToLower(scheme)]}
	if e.Protocol == 0 {
		return Endpoint{}, fmt.Errorf("%q is not a supported transport; use tls://, https://, quic:// or a bare address", scheme)
	}
	rest, name, named := strings.Cut(rest, "#")
	authority, path, _ := strings.Cut(rest, "/")
	if strings.Contains(authority, "@") {
		return Endpoint{}, fmt.Errorf(`an address cannot hold "@"; write it like "%s://192.0.2.53:%d#dns.example"`, scheme, protocols[e.Protocol].port)
	}
	if err := cmp.Or(e.setAuthority(authority), e.setPath(path)); err != nil {
		return Endpoint{}, fmt.Errorf("%q: %w", text, err)
	}
	var ok bool
	e.Name, ok = canonicalHost(name)
	if named && !ok {
		return Endpoint{}, fmt.Errorf(`%q: after "#" give the name in the server's certificate, like "#dns.example"`, text)
	}
	return e, nil
}

func (e *Endpoint) setAuthority(text string) error {
	host, port, err := present.SplitHostPort(text, protocols[e.Protocol].port)
	if err != nil {
		return err
	}
	canonical, ok := canonicalHost(host)
	if !ok {
		return fmt.Errorf("%q is neither an address nor a host name", host)
	}
	e.Host, e.Port = canonical, port
	return nil
}

func (e *Endpoint) setPath(path string) error {
	path = strings.TrimSuffix(path, "{?dns}") // as providers publish it; POST leaves it empty (RFC 8484 §4.1)
	switch _, err := url.ParseRequestURI("/" + path); {
	case e.Protocol != HTTPS && path != "":
		return fmt.Errorf("only https:// takes a path; remove %q", "/"+path)
	case err != nil || strings.ContainsAny(path, " {}"):
		return fmt.Errorf("%q is not a path; write it like %q", "/"+path, defaultPath)
	case path != "":
		e.Path = "/" + path
	case e.Protocol == HTTPS:
		e.Path = defaultPath
	}
	return nil
}

var hostName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}$`) })

// canonicalHost refuses digits and dots alone, which are a mistyped address.
func canonicalHost(text string) (string, bool) {
	const maxLength = 253
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Unmap().String(), !strings.ContainsAny(addr.Zone(), "[]")
	}
	name := strings.ToLower(strings.TrimSuffix(text, "."))
	return name, len(name) <= maxLength && hostName().MatchString(name) && strings.Trim(name, "0123456789.") != ""
}

// String returns the endpoint as ParseEndpoint reads it.
func (e Endpoint) String() string {
	text := protocols[e.Protocol].scheme + "://" + e.address() + e.Path
	if e.Name != "" {
		text += "#" + e.Name
	}
	return text
}

func (e Endpoint) address() string { return net.JoinHostPort(e.Host, strconv.Itoa(int(e.Port))) }

// identity is what the certificate must hold. An IPv6 zone means nothing to the server.
func (e Endpoint) identity() string {
	identity, _, _ := strings.Cut(cmp.Or(e.Name, e.Host), "%")
	return identity
}

func (e Endpoint) url() string {
	authority := net.JoinHostPort(e.identity(), strconv.Itoa(int(e.Port)))
	return "https://" + strings.TrimSuffix(authority, ":443") + e.Path
}

// dialer returns one over "udp" or "tcp".
func (e Endpoint) dialer(network string) *net.Dialer {
	switch from := netip.AddrPortFrom(e.from, 0); {
	case !from.IsValid():
		return new(net.Dialer)
	case network == "udp":
		return &net.Dialer{LocalAddr: net.UDPAddrFromAddrPort(from)}
	default:
		return &net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(from)}
	}
}
