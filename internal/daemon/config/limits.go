package config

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
}

func defaultLimits(profile Profile) Limits {
	l := Limits{
		Lookups: 2048, Queries: 4096, ClientQueries: 1024,
		TCPConnections: 1024, ClientConnections: 256,
		Rate: 256 * kilobyte, RateBurst: 256 * kilobyte,
	}
	if profile == Public {
		l.ClientQueries, l.ClientConnections, l.RateLimit = 256, 64, true
	}
	return l
}

func (l *Limits) keys() []key {
	count, bytes := integer(1, 1<<20), size(kilobyte, gigabyte)
	return []key{
		setting("lookups", &l.Lookups, count),
		setting("queries", &l.Queries, count),
		setting("client_queries", &l.ClientQueries, count),
		setting("tcp_connections", &l.TCPConnections, count),
		setting("client_connections", &l.ClientConnections, count),
		setting("rate_limit", &l.RateLimit, boolean),
		setting("rate", &l.Rate, bytes),
		setting("rate_burst", &l.RateBurst, bytes),
	}
}
