package trace

import (
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// finalZone returns the zone that had the last word on the primary type.
func (s *story) finalZone() (zone wire.Name) {
	for _, x := range eventsOf[observe.Exchanged](s.entries) {
		if s.wanted(&x) && x.Result == observe.Answered && (zone == "" || x.Type == s.Types[0]) {
			zone = x.Zone
		}
	}
	return zone
}

// survey lists the servers of the final zone, by address.
func (s *story) survey() []Server {
	var latest []observe.Exchanged
	zone := s.finalZone()
	for _, e := range s.entries {
		if x, ok := e.exchange(); ok && x.Purpose == observe.Surveying && x.Zone == zone {
			latest = append(slices.DeleteFunc(latest, func(old observe.Exchanged) bool { return old.Server == x.Server }), x)
		}
	}
	slices.SortFunc(latest, func(a, b observe.Exchanged) int { return a.Server.Compare(b.Server) })
	var servers []Server
	for _, x := range latest {
		servers = append(servers, surveyed(&x))
	}
	markLagging(servers)
	return servers
}

func surveyed(x *observe.Exchanged) Server {
	s := Server{Zone: x.Zone.String(), Server: x.Server.String(), Duration: milliseconds(x.RTT), Status: OK}
	soa, hasSOA := wire.Find(x.Link.Answer, x.Zone, dns.TypeSOA)
	switch {
	case x.Result != observe.Answered || x.Problem != "":
		s.Status, s.Summary = Error, present.Printable(outcome(x))
	case x.Version.Zone == x.Zone:
		s.Serial, s.Summary = &x.Version.Serial, "by ZONEVERSION"
	case hasSOA:
		s.Serial, s.Summary = new(soa.Serial()), "by SOA"
	default:
		s.Status, s.Summary = Error, "has no SOA for the zone"
	}
	return s
}

// markLagging compares serials as RFC 1982 does, so that one which has wrapped around is the newer.
func markLagging(servers []Server) {
	var newest *uint32
	for _, s := range servers {
		if s.Serial != nil && (newest == nil || int32(*s.Serial-*newest) > 0) {
			newest = s.Serial
		}
	}
	for i := range servers {
		if s := &servers[i]; s.Serial != nil && *s.Serial != *newest {
			s.Status, s.Summary = Warning, fmt.Sprintf("%s; lags behind %d", s.Summary, *newest)
		}
	}
}

// serverRemarks returns the sentences that a survey adds to the verdict.
func serverRemarks(servers []Server) (text string) {
	for _, s := range servers {
		switch s.Status {
		case Warning:
			text += fmt.Sprintf(" %s lags.", address(s.Server))
		case Error:
			text += fmt.Sprintf(" %s gave no serial.", address(s.Server))
		}
	}
	if text == "" && len(servers) > 1 {
		return fmt.Sprintf(" All %d servers agree.", len(servers))
	}
	return text
}
