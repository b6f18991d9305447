package stats

import "github.com/resolverd/resolverd/internal/serve/server"

func (out sink) connections(s *Stats) {
	if s.config.Listeners == nil {
		return
	}
	u := s.config.Listeners()
	for t := range server.TransportCount { // a proxy may relay UDP over a connection
		transport := label{"transport", t.String()}
		out.gauge("connections", "Open connections of clients.", float64(u.Open[t]), transport)
		out.counter("connections_total", "Connections of clients.", u.Opened[t], transport)
		for reason := range server.CutCount {
			out.counter("connections_cut_total", "Connections ended for a limit or a fault.", u.Cut[t][reason], transport, label{"reason", reason.String()})
		}
	}
	out.gauge("connections_limit", "The most connections that may be open.", float64(u.Limit))
	out.gauge("addresses_waiting", "Addresses to serve DNS on that are not up yet.", float64(u.Absent))
}
