//go:build !linux || 386 || s390x

package transport

import (
	"errors"
	"net/netip"
	"time"
)

const reusesSockets = false

var exchangeUDP = exchangeOnNewSocket

func beginUDP(netip.AddrPort, []byte, time.Time, time.Time, func([]byte) bool) (Rest, error) {
	return nil, errors.ErrUnsupported
}
