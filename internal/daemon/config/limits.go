package config

import "net/netip"

// Limits is the [limits] table: how much work may be under way before more is shed.
type Limits struct {
	Lookups           int
	Queries           int
	ClientQueries     int
	TCPConnections    int
	ClientConnections int

	RateLimit bool
	Rate      Size // a second
	RateBurst Size

	Exempt []netip.Prefix // from the limits for one client or network
}

func (l *Limits) keys() []key {
	count, bytes := integer(1, 1<<20), size(kilobyte, gigabyte)
	return []key{
		setting("lookups", NewEngine, &l.Lookups, count).byDefault("2048"),
		setting("queries", Live, &l.Queries, count).byDefault("4096"),
		setting("client_queries", Live, &l.ClientQueries, count).byDefault("1024").inPublic("256"),
		setting("tcp_connections", Restart, &l.TCPConnections, count).byDefault("1024"),
		setting("client_connections", Restart, &l.ClientConnections, count).byDefault("256").inPublic("64"),
		setting("rate_limit", Live, &l.RateLimit, boolean).byDefault("false").inPublic("true"),
		setting("rate", Live, &l.Rate, bytes).byDefault(`"256KB"`),
		setting("rate_burst", Live, &l.RateBurst, bytes).byDefault(`"256KB"`),
		list("exempt", Live, &l.Exempt, quoted(parsePrefix)),
	}
}
