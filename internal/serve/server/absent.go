package server

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"time"

	"go.uber.org/zap"
)

// rebindInterval is how often an address that is not up is tried.
const rebindInterval = 500 * time.Millisecond

// IsAbsent reports whether a bind failed because the host does not have the address, or its interface, yet.
func IsAbsent(addr netip.AddrPort, err error) bool {
	if err == nil || errors.Is(err, errNoFamily) {
		return false
	}
	zone := addr.Addr().Zone()
	if _, named := strconv.Atoi(zone); zone != "" && named != nil {
		if _, missing := net.InterfaceByName(zone); missing != nil {
			return true
		}
	}
	return errors.Is(err, errAddrNotAvailable)
}

// WarnAbsent tells that an address will be waited for.
func WarnAbsent(log *zap.Logger, addr netip.AddrPort) {
	log.Warn("this host does not have the address (`ip address` lists them); listening there once it does", zap.Stringer("address", addr))
}

// BindWhenUp calls bind until that succeeds, which it reports, or ctx ends.
func BindWhenUp(ctx context.Context, log *zap.Logger, addr netip.AddrPort, bind func() error) bool {
	var reported string
	for tick := time.Tick(rebindInterval); ; {
		select {
		case <-ctx.Done():
			return false
		case <-tick:
		}
		err := bind()
		if err == nil {
			log.Info("listening on an address that has come up", zap.Stringer("address", addr))
			return true
		}
		if !IsAbsent(addr, err) && err.Error() != reported {
			reported = err.Error()
			log.Error("an address has come up, but cannot be used yet", zap.Error(ExplainBind(addr, err)))
		}
	}
}

// await returns the endpoint of an absent address, or nil if ctx ends first.
func (s *Server) await(ctx context.Context, a address) (e *endpoint) {
	bound := BindWhenUp(ctx, s.log, a.addr, func() (err error) {
		e, err = bindFreePort(a)
		return err
	})
	if !bound {
		return nil
	}
	s.binding.Lock()
	defer s.binding.Unlock()
	s.late = append(s.late, e)
	return e
}

// awaited counts the addresses that are still not up.
func (s *Server) awaited() int {
	s.binding.Lock()
	defer s.binding.Unlock()
	return len(s.absent) - len(s.late)
}

// Deaf reports whether every address is still waited for.
func (s *Server) Deaf() bool { return len(s.endpoints) == 0 && s.awaited() == len(s.absent) }
