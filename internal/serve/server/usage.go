package server

// Usage is what a server has counted.
type Usage struct {
	Open   [TransportCount]int
	Opened [TransportCount]uint64
	Cut    [TransportCount][CutCount]uint64
	Limit  int // of open connections
	Absent int // addresses that are not up yet
}

// Usage returns the counts since Listen.
func (s *Server) Usage() Usage {
	u := Usage{Limit: s.connections.limit, Absent: s.awaited()}
	u.Open, u.Opened = s.connections.counts()
	for t := range TransportCount {
		for reason := range CutCount {
			u.Cut[t][reason] = s.cuts.counts[t][reason].Load()
		}
	}
	return u
}
