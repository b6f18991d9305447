package server

import "net/netip"

// A Tally counts what clients hold, in all and by host, for a limit to be checked against.
// The zero Tally is empty. It needs its owner's lock.
type Tally struct {
	total  int
	byHost map[netip.Addr]int
}

// Total returns how many all hosts hold.
func (t *Tally) Total() int { return t.total }

// Of returns how many one host holds.
func (t *Tally) Of(host netip.Addr) int { return t.byHost[host] }

// Add counts one more for a host.
func (t *Tally) Add(host netip.Addr) {
	if t.byHost == nil {
		t.byHost = make(map[netip.Addr]int)
	}
	t.total++
	t.byHost[host]++
}

// Remove undoes an Add, and forgets a host that holds no more.
func (t *Tally) Remove(host netip.Addr) {
	t.total--
	t.byHost[host]--
	if t.byHost[host] == 0 {
		delete(t.byHost, host)
	}
}
