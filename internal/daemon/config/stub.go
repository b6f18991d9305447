package config

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Stub is a [[stub]] entry: the authoritative servers to ask for a zone, whatever its parent says.
type Stub struct {
	Zone        wire.Name
	Servers     []netip.AddrPort
	NegativeTTL NegativeTTL
	Clients     []netip.Prefix // empty for all
	Position    Position
}

func (s *Stub) keys(at Position) []key {
	s.Position = at
	return []key{
		setting("zone", NewCache, &s.Zone, quoted(parseZoneName)).required().fingerprinted(s.describeZone),
		list("servers", NewCache, &s.Servers, quoted(parseStubServer)).required().fingerprinted(s.describeServers).
			nonEmpty(`add the address of an authoritative server, like "192.0.2.53"`).
			then(func(*value) error { return checkDistinct(s.Servers) }),
		s.NegativeTTL.key(&s.Zone),
		clientsKey(&s.Clients),
	}
}

func parseStubServer(text string) (netip.AddrPort, error) {
	return parsePlainServer(text, `a stub zone's servers are asked in plain DNS; write "IP" or "IP:port", or use [[forward]] for an encrypted resolver`)
}

// parsePlainServer reads a server that cannot be encrypted. The advice says why, and what to write.
func parsePlainServer(text, advice string) (netip.AddrPort, error) {
	if strings.Contains(text, "://") {
		return netip.AddrPort{}, fmt.Errorf("%q is a URL, but %s", text, advice)
	}
	server, err := parseServer(text)
	return server.Addr, err
}
