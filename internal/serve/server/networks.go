package server

import "net/netip"

// Networks are ranges of addresses, few enough to try in turn.
type Networks []netip.Prefix

// Contains reports whether any of them holds an address.
func (n Networks) Contains(addr netip.Addr) bool {
	for _, network := range n {
		if network.Contains(addr) {
			return true
		}
	}
	return false
}
